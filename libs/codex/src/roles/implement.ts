import { ToolgateError } from '@toolgate/core';
import type { ThreadStore } from '../threads/store.js';
import type { Said } from '../tools/speaker.js';
import { readTask, type TaskAnswer, taskSchema } from './answers.js';
import type { RoleArguments } from './arguments.js';
import type { Assignment, Outcome } from './assignment.js';
import { background, compose, instructionsFor, notesIn, TASK_RULES } from './briefing.js';
import { readText } from './material.js';
import { type Task, tasksIn, tick } from './plan.js';
import { faultIn, taskOutcome } from './task-outcome.js';
import { whereFor } from './task.js';

const ROLE = 'implement_plan';

/** Kept with the session, like the edits that it describes, and after every round. */
interface Progress {
  source: Pick<RoleArguments, 'plan' | 'path' | 'slug'>;
  /** The keys of the finished tasks. */
  done: string[];
  /** Those of them whose edits are in the workspace. */
  applied: string[];
}

interface Round {
  task: Task;
  said: Said;
  answer: TaskAnswer | undefined;
}

const isSpoilt = ({ committed, dropped }: Said) => committed === true || dropped === true;

/** Tasks whose edits are discarded are open again. Those whose edits were applied before stay done. */
export async function settlePlanProgress(
  store: ThreadStore,
  sessionId: string,
  edits: 'applied' | 'discarded',
): Promise<void> {
  const progress = await store.progress<Progress>(sessionId, ROLE);
  const kept = edits === 'applied' ? progress?.done : progress?.applied;
  if (progress) await store.setProgress(sessionId, ROLE, { ...progress, done: kept, applied: kept });
}

/** Takes a plan's unticked tasks in order. The gateway does the ticking, on Codex's word or by its edit of the plan's file. */
export async function runPlan(assignment: Assignment, given: RoleArguments): Promise<Outcome> {
  const { role, parts, speaker } = assignment;
  const { job } = speaker;
  const before = await parts.store.progress<Progress>(job.key, ROLE);
  const namesAnother =
    (given.plan ?? given.path) !== undefined ||
    (given.slug ?? before?.source.slug) !== (before?.source.slug ?? given.slug);
  const args = namesAnother ? given : { ...before?.source, ...given };
  const progress: Progress = {
    source: { plan: args.plan, path: args.path, slug: args.slug },
    done: before?.done ?? [],
    applied: before?.applied ?? [],
  };
  const most = Math.min(args.max_rounds ?? Infinity, role.maxRounds ?? 1);
  const rounds: Round[] = [];

  for (;;) {
    job.call.signal.throwIfAborted();
    const outcome = await speaker.at(whereFor(role, args), async (workplace) => {
      const { target, text } = await readText(assignment, args, workplace);
      const plan = tick(text, progress.done);
      const tasks = tasksIn(plan);
      if (tasks.length === 0) {
        throw new ToolgateError(
          'bad_arguments',
          'The plan has no tasks, so Codex was not asked. Write each as a checkbox, "- [ ] Do this", or have the tool plan write it.',
        );
      }
      const task = tasks.find(({ isTicked }) => !isTicked);
      const last = rounds.at(-1);
      const isStuck =
        last !== undefined &&
        (isSpoilt(last.said) ||
          (last.task.key === task?.key && (last.answer?.completeness ?? 'blocked') === 'blocked'));
      if (!task || isStuck || job.interrupted || rounds.length >= most) {
        const pending = workplace.site.isolation === 'worktree';
        const diff = pending
          ? (await parts.store.edits(job.key)).diff
          : rounds.map(({ said }) => said.changes.diff).join('');
        return summarize({ target, plan, tasks, rounds, diff, pending, interrupted: job.interrupted });
      }

      await parts.store.setProgress(job.key, ROLE, progress);
      assignment.note('task', { message: task.title, round: rounds.length + 1 });
      const earlier = await background(assignment, args, workplace);
      const ticking =
        args.path === undefined
          ? []
          : [
              `The plan is the file ${JSON.stringify(args.path)}. When the task is complete, and only then, tick its boxes there too.`,
            ];
      const said = await assignment.say(workplace, args, {
        output_schema: taskSchema(role.outputSchema, undefined),
        text: (isNew) =>
          isNew || rounds.length === 0
            ? compose([...instructionsFor(assignment, args, workplace), ...ticking, TASK_RULES], earlier, [
                ['plan', plan],
                ...notesIn(args, ['context', 'message']),
                ["this round's task", task.title],
              ])
            : compose(
                ['Go on with the plan, under the same rules.'],
                [],
                [["this round's task", task.title]],
              ),
      });
      if (typeof said.end === 'object') throw said.end.failure;
      const answer = said.end === 'completed' ? readTask(said.turn.answerText, role.outputSchema) : undefined;
      rounds.push({ task, said, answer });
      if (answer?.completeness === 'complete' && !isSpoilt(said)) {
        progress.done.push(task.key);
        await parts.store.setProgress(job.key, ROLE, progress);
      }
      return undefined;
    });
    if (outcome) return { ...outcome, slug: args.slug };
  }
}

interface Standing {
  target: string;
  plan: string;
  tasks: Task[];
  rounds: Round[];
  diff: string;
  pending: boolean;
  interrupted: boolean;
}

function summarize({ plan, tasks, rounds, interrupted, ...rest }: Standing): Outcome {
  const open = tasks.filter(({ isTicked }) => !isTicked);
  const last = rounds.at(-1);
  const stoppedShort = last !== undefined && last.task.key === open[0]?.key;
  const fault = last && (stoppedShort || isSpoilt(last.said)) ? faultIn(last.said, last.answer) : undefined;
  const isBlocked = stoppedShort && last.answer?.completeness === 'blocked';
  const why = isBlocked
    ? 'Codex is blocked.'
    : interrupted || fault !== undefined
      ? 'It was stopped.'
      : 'It has used its rounds.';
  const all = (field: 'facts' | 'warnings') => rounds.flatMap(({ answer }) => answer?.[field] ?? []);
  const answer: TaskAnswer = {
    summary: [
      `${tasks.length - open.length} of ${tasks.length} tasks are done.${open.length > 0 ? ` ${why}` : ''}`,
      ...rounds.flatMap((round) => (round.answer ? [`${round.task.title}: ${round.answer.summary}`] : [])),
    ].join('\n\n'),
    completeness: open.length === 0 ? 'complete' : isBlocked ? 'blocked' : 'partial',
    facts: all('facts'),
    warnings: all('warnings'),
    next_steps: [
      ...(last?.answer?.next_steps ?? []),
      ...(open[0] ? [`To go on with "${open[0].title}", call ${ROLE} again with this session_id.`] : []),
    ],
    more: { ...last?.answer?.more, plan },
  };
  const outcome = taskOutcome({
    ...rest,
    answer,
    fault,
    raw: '',
    files: [...new Set(rounds.flatMap(({ said }) => said.changes.files))],
    warnings: rounds.flatMap(({ said }) => said.warnings),
  });
  const raw = fault !== undefined && !last?.answer ? last?.said.turn.text : undefined;
  const fields = {
    ...outcome.fields,
    raw,
    rounds: rounds.length,
    tasks_done: tasks.length - open.length,
    tasks_left: open.map(({ title }) => title),
  };
  return { ...outcome, fields };
}
