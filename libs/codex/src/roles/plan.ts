import { type JsonObject, sha256 } from '@toolgate/core';
import { z } from 'zod';

const planned = z.object({
  title: z.string(),
  files: z.array(z.string()),
  steps: z.array(z.string()),
  verification: z.string(),
  commit_message: z.string(),
});

export const PLAN_OUTPUT: JsonObject = z.toJSONSchema(z.object({ tasks: z.array(planned) }));

const oneLine = (text: string) => text.replace(/\s+/g, ' ').trim();

/** A plan's tasks as the Markdown that `tasksIn` reads back. Undefined if they are something else. */
export function renderTasks(tasks: unknown): string | undefined {
  return z
    .array(planned)
    .safeParse(tasks)
    .data?.map(({ title, files, steps, verification, commit_message }, at) =>
      [
        `### Task ${at + 1}: ${oneLine(title)}`,
        `Files: ${oneLine(files.join(', '))}`,
        (steps.length > 0 ? steps : [title]).map((step) => `- [ ] ${oneLine(step)}`).join('\n'),
        `Verification: ${oneLine(verification)}`,
        `Commit message: ${oneLine(commit_message)}`,
      ].join('\n\n'),
    )
    .join('\n\n');
}

export interface Task {
  /** Progress is kept by this. It survives edits to the rest of the plan, and changes with the task's own steps. */
  key: string;
  /** Numbered if another task has the same. */
  title: string;
  isTicked: boolean;
  /** The numbers of the lines that hold its checkboxes. */
  boxes: number[];
}

const BOX = /^([ \t]*)(?:[-*+]|\d+[.)])[ \t]+\[([ xX])\][ \t]+(\S.*)/;
const TASK_HEADING = /^\W*(?:(?:task|step|phase)\s+\w*\d|task\s*:|\d+[.):]\s)/i;

/** Under a heading such as "Task 2", all checkboxes are one task. Elsewhere each is, with those indented under it. */
export function tasksIn(plan: string): Task[] {
  const tasks: Task[] = [];
  const seen = new Map<string, number>();
  const open = (title: string): Task => {
    const count = (seen.get(title) ?? 0) + 1;
    seen.set(title, count);
    const task = { key: '', title: count === 1 ? title : `${title} (${count})`, isTicked: true, boxes: [] };
    tasks.push(task);
    return task;
  };
  let fence: string | undefined;
  let section: { depth: number; task: Task } | undefined;
  let item: { indent: number; task: Task } | undefined;

  for (const [number, line] of plan.split('\n').entries()) {
    const marks = /^\s*(`{3,}|~{3,})/.exec(line)?.[1];
    if (fence !== undefined || marks !== undefined) {
      fence = fence === undefined ? marks : marks?.startsWith(fence) ? undefined : fence;
      continue;
    }
    const [, hashes, heading = ''] = /^(#{1,6})[ \t]+(\S.*)/.exec(line) ?? [];
    if (hashes !== undefined) {
      item = undefined;
      if (TASK_HEADING.test(heading)) section = { depth: hashes.length, task: open(heading.trim()) };
      else if (hashes.length <= (section?.depth ?? 0)) section = undefined;
    }
    const [, indent, mark, title = ''] = BOX.exec(line) ?? [];
    if (indent === undefined) continue;
    const isNested = item !== undefined && indent.length > item.indent;
    if (!section && !isNested) item = { indent: indent.length, task: open(title.trim()) };
    const task = section?.task ?? item?.task;
    if (!task) continue;
    task.boxes.push(number);
    task.key = sha256(`${task.key || task.title}\n${title.trim()}`);
    // Whoever ticks an item has ticked what is under it.
    if (mark === ' ' && !isNested) task.isTicked = false;
  }
  return tasks.filter(({ boxes }) => boxes.length > 0);
}

export function tick(plan: string, keys: string[]): string {
  const boxes = new Set(tasksIn(plan).flatMap((task) => (keys.includes(task.key) ? task.boxes : [])));
  return plan
    .split('\n')
    .map((line, number) => (boxes.has(number) ? line.replace(/\[[ xX]\]/, '[x]') : line))
    .join('\n');
}
