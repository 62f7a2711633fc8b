import { SCRATCH, ToolgateError, type Workspace } from '@toolgate/core';

export interface Intent {
  /** `throwaway` may write, in a worktree whose edits nobody keeps. */
  mode: 'read_only' | 'edit' | 'throwaway';
  isolation?: 'worktree' | 'in_place';
  /** Whether it is an error, and not a warning, if the pending edits cannot be shown. */
  mustFit?: boolean;
  /** The session's edits that are neither applied nor discarded. */
  pending: (() => Promise<Buffer | undefined>) | undefined;
}

/** Undefined for a turn that only reads the workspace itself. Editing in place is never a fall-back. */
export function chooseIsolation(
  workspace: Workspace,
  { mode, isolation, pending }: Intent,
): Intent['isolation'] {
  // A question about the session's edits must see them.
  if (mode === 'read_only') return pending ? 'worktree' : undefined;
  if (mode === 'throwaway') return 'worktree';
  checkMayEdit(workspace);
  if (workspace.name === SCRATCH) {
    if (isolation === 'worktree') throw noWorktree(workspace);
    return 'in_place';
  }
  if (isolation !== 'in_place') return 'worktree';
  if (!workspace.inPlace) {
    throw new ToolgateError(
      'forbidden',
      `${workspace.name} may not be edited in place. Leave out isolation, and use apply afterwards.`,
    );
  }
  if (pending)
    throw new ToolgateError(
      'conflict',
      'This session has edits in its worktree. Apply or discard them before editing in place.',
    );
  return 'in_place';
}

export function checkMayEdit({ name, readOnly }: Workspace): void {
  if (readOnly)
    throw new ToolgateError('forbidden', `The workspace ${name} is read-only. Use mode=read_only.`);
}

export function noWorktree({ name, inPlace }: Workspace, mode: Intent['mode'] = 'edit'): ToolgateError {
  const forEdits = inPlace
    ? 'To edit it directly, ask for isolation=in_place.'
    : "The gateway's admin must make it one, or allow in_place.";
  const mend = mode === 'edit' ? forEdits : 'Name a workspace that is.';
  return new ToolgateError(
    'bad_arguments',
    `${name} is not the top of a git repository with a commit, so it can have no worktree. ${mend}`,
  );
}
