import type { RoleSettings } from '@toolgate/core';

/** One of Codex's tools, as data. */
export interface Role
  extends
    Required<Pick<RoleSettings, 'description' | 'prompt' | 'mode' | 'effort' | 'timeoutS'>>,
    Pick<RoleSettings, 'model' | 'maxRounds' | 'outputSchema'> {
  /** A task is one turn, a review one for each lens, and a loop one for each task of a plan. */
  kind: 'task' | 'review' | 'loop';
  /** What it works on, which the gateway fetches and checks before any model is asked. */
  material?: 'diff' | 'plan' | 'docs' | 'any';
  /** A further field of its answer, which the gateway checks or acts on. */
  claim?: 'passed' | 'verified';
  /** The kinds of result under its slug that it is shown. */
  uses?: string[];
  /** Files at the top of the workspace that it is shown, if they are there. */
  reads?: string[];
  /** Paragraphs that join the prompt only if Codex has an MCP server or a backend with that word in its name. */
  withTools?: Record<string, string>;
}

export type NamedRole = Role & { name: string };
