import { isRecord, type ProcessLaunch, resultText, type ToolResult } from '@toolgate/core';
import type { BackendOptions } from '../backend.js';
import { SandboxedLauncher } from '../sandboxed/sandboxed-launcher.js';
import type { Program } from './child.js';

/** Makes ready the program of one instance, confined or not. */
export interface Launcher {
  /** What to spawn. Arguments may be added to its end. */
  program(): Promise<Program>;
  /** What its sandbox may have to do with a failure of this text, counting from a moment of `performance.now()`. A fatal one has ended the process. */
  adviceOn(failure: string, since: number, isFatal?: boolean): string | undefined;
}

export function launcherFor(options: BackendOptions<ProcessLaunch>): Launcher {
  const { launch } = options;
  return launch.confinement
    ? new SandboxedLauncher(options, launch.confinement)
    : { program: () => Promise.resolve(launch), adviceOn: () => undefined };
}

/**
 * Adds the launcher's advice to a tool's own error. Some clients show a model only the structured result, so it goes there
 * too, unless an output schema could forbid that.
 */
export function withAdvice(
  result: ToolResult,
  launcher: Launcher | undefined,
  {
    since,
    isFatal = false,
    hasOutputSchema = false,
  }: { since: number; isFatal?: boolean; hasOutputSchema?: boolean },
): ToolResult {
  const text = result.isError === true ? launcher?.adviceOn(resultText(result), since, isFatal) : undefined;
  if (text === undefined) return result;
  const { content, structuredContent } = result;
  return {
    ...result,
    content: [...content, { type: 'text', text }],
    ...(isRecord(structuredContent) &&
      !hasOutputSchema && { structuredContent: { sandbox: text, ...structuredContent } }),
  };
}
