/** What became of the edits of a Codex session, the last time that something was done with them. */
export interface Settled {
  how: 'applied' | 'discarded' | 'published';
  at: string;
  files: string[];
  diff: string;
  publication?: { branch: string; commit: string; pushed: boolean; pullRequestUrl?: string };
}
