import { messageOf, printable, sha256, ToolgateError } from '@toolgate/core';
import { INTERRUPTED } from '../tools/reply.js';
import { type Said, sideKey } from '../tools/speaker.js';
import { readReview, REVIEW_SCHEMA } from './answers.js';
import { NOTES, type RoleArguments, SOURCES } from './arguments.js';
import type { Assignment, Outcome } from './assignment.js';
import { background, compose, instructionsFor, notesIn } from './briefing.js';
import { gather, type Section } from './material.js';
import { REVIEW_RULES } from './review-gates.js';
import { bullets } from './task-outcome.js';
import { judge, type LensResult, type MergedFinding, renderFindings } from './verdict.js';

/** What a session remembers of one gate. */
interface Progress {
  round: number;
  /** The lens that speaks in the session's own thread, where chat can ask it more. The others have threads beside it. */
  first: string;
  /** Those that have had a turn. */
  lenses: string[];
  findings: MergedFinding[];
  /** What a later round need not repeat. */
  settings: Pick<
    RoleArguments,
    'workspace' | 'lenses' | 'slug' | 'criteria' | 'requirements' | 'constraints'
  >;
  source: Pick<RoleArguments, 'path' | 'base' | 'diff_base' | 'edits_of'>;
  /** Set if the source cannot change under its name, so that a later round must name the revision. */
  fixed?: string;
}

const again = (round: number) =>
  `This is round ${round}: the material was revised after the last review. Check each earlier finding against it. Report again any that still holds, and drop those that are mended, or that the caller has shown to be wrong. Then look for what the revision has broken. Hold it to the same standard as before, and no higher.`;

/** A gate: each lens reads the same material in a thread of its own, side by side. */
export async function runReview(
  assignment: Assignment,
  given: RoleArguments,
  known: Record<string, string>,
): Promise<Outcome> {
  const { role, parts, speaker } = assignment;
  const { key } = speaker.job;
  const before = await parts.store.progress<Progress>(key, role.name);
  const args = recall(assignment, given, before);
  const round = (before?.round ?? 0) + 1;
  const lenses = new Map((args.lenses ?? ['generalist']).map((lens) => readLens(lens, known)));
  const first = before?.first ?? [...lenses.keys()][0] ?? '';

  return speaker.at({ ...args, mode: 'read_only' }, async (workplace) => {
    const { target, sections } = await gather(assignment, args, workplace);
    const shown = [...(await background(assignment, args, workplace)), ...sections];
    const asked = notesIn(args, [...NOTES[role.material ?? 'any'], 'context', 'message']);

    const review = ([lens, focus]: [string, string]) => {
      const others = lenses.size > 1 ? ' Other reviewers have the other lenses, so keep to yours.' : '';
      const instructions = [
        ...instructionsFor(assignment, args, workplace),
        `Your lens is ${lens}.${others} ${focus}`,
        REVIEW_RULES,
        `Under review: ${target}.`,
      ];
      const earlier: Section = [
        'findings of the last round',
        renderFindings(before?.findings ?? [], true) || 'None.',
      ];
      return assignment.say(workplace, args, {
        lens,
        side: lens === first ? undefined : sideKey(key, sha256(lens).slice(0, 12)),
        output_schema: REVIEW_SCHEMA,
        text: (isNew) =>
          compose(
            before ? [...instructions, again(round)] : instructions,
            before && isNew ? [earlier, ...shown] : shown,
            asked,
          ),
      });
    };
    const settled = await Promise.allSettled([...lenses].map(review));
    const turns = settled.map((each) =>
      each.status === 'fulfilled' ? each.value : { end: { failure: each.reason as unknown } },
    );
    speaker.job.call.signal.throwIfAborted();
    // With no word from any lens there was no review, and the reason is the answer.
    const failures = turns.flatMap((each) =>
      typeof each.end === 'object' && !('turn' in each && each.turn.text) ? [each.end.failure] : [],
    );
    if (failures.length === turns.length) throw failures[0];

    const names = [...lenses.keys()];
    const results = turns.map((each, at) => resultOf(names[at] ?? '', each));
    const judged = judge(results);
    const afresh = names.filter(
      (lens, at) => before?.lenses.includes(lens) && turns[at] && 'isNew' in turns[at] && turns[at].isNew,
    );
    const warnings = [
      ...new Set(turns.flatMap((each) => ('warnings' in each ? each.warnings : []))),
      ...afresh.map(
        (lens) =>
          `The thread of the lens ${lens} could not be resumed, so it started afresh with the earlier findings.`,
      ),
    ];

    const {
      lenses: chosen,
      slug,
      criteria,
      requirements,
      constraints,
      path,
      base,
      diff_base,
      edits_of,
    } = args;
    // A lens that failed has not withdrawn what it found before.
    const unanswered =
      before?.findings.filter((finding) => judged.failed.some(({ lens }) => finding.lenses.includes(lens))) ??
      [];
    await parts.store.setProgress(key, role.name, {
      round,
      first,
      lenses: [...new Set([...(before?.lenses ?? []), ...names])],
      findings: parts.scrubber.value([...judged.findings, ...unanswered]),
      settings: {
        workspace: workplace.workspace.name,
        lenses: chosen,
        slug,
        criteria,
        requirements,
        constraints,
      },
      source: { path, base, diff_base, edits_of },
      fixed: (['commit', 'diff', 'material', 'plan'] as const).find((name) => args[name] !== undefined),
    } satisfies Progress);
    // So that the slug always leads to the plan that was last reviewed.
    const plan = role.material === 'plan' && (args.plan ?? path) !== undefined ? sections[0]?.[1] : undefined;
    if (plan !== undefined && slug !== undefined) await assignment.document('plan', slug, target, plan);
    return {
      target,
      slug,
      ...describe(results, judged, { round, most: role.maxRounds ?? 1, warnings, afresh: afresh.length > 0 }),
    };
  });
}

/** Fills in what an earlier round was given, and refuses a round that cannot be. */
function recall({ role }: Assignment, given: RoleArguments, before: Progress | undefined): RoleArguments {
  if (before && before.round >= (role.maxRounds ?? 1)) {
    throw new ToolgateError(
      'conflict',
      `This review has had its ${before.round} rounds, which is the limit, so Codex was not asked. Show the open findings to a person, who can decide.`,
    );
  }
  const namesSource = [...SOURCES[role.material ?? 'any'], 'files' as const, 'images' as const].some(
    (name) => name !== 'diff_base' && given[name] !== undefined,
  );
  if (
    before?.fixed !== undefined &&
    !namesSource &&
    !(before.fixed === 'plan' && (given.slug ?? before.settings.slug) !== undefined)
  )
    throw new ToolgateError(
      'bad_arguments',
      `The last round reviewed what was given as ${before.fixed}. Give the revision too.`,
    );
  const args = { ...before?.settings, ...(!namesSource && before?.source), ...given };
  if (role.name === 'review' && args.criteria === undefined)
    throw new ToolgateError('bad_arguments', 'Give criteria: what the material must meet.');
  return args;
}

/** A name that is known, `name: what to look for`, or just what to look for. */
function readLens(given: string, known: Record<string, string>): [name: string, focus: string] {
  const plain = given.trim().toLowerCase();
  if (Object.hasOwn(known, plain)) return [plain, known[plain] ?? ''];
  const [, name = given, focus = given] = /^([^:\n]{1,40}):\s*(\S[^]*)$/.exec(given) ?? [];
  return [printable(name.trim(), 60), `The caller asks you to look for this: ${focus}`];
}

function resultOf(lens: string, said: Said | Pick<Said, 'end'>): LensResult {
  const raw = 'turn' in said ? said.turn.text : '';
  // What a turn said before it broke off was not its last word, however it reads.
  if (said.end !== 'completed')
    return { lens, raw, problem: said.end === 'interrupted' ? INTERRUPTED : messageOf(said.end.failure) };
  const answer = readReview(raw);
  return answer
    ? { lens, answer }
    : {
        lens,
        raw,
        problem: 'Codex gave no verdict in the form that was asked for; its answer may have been cut off.',
      };
}

function describe(
  results: LensResult[],
  { verdict, findings, failed }: ReturnType<typeof judge>,
  { round, most, warnings, afresh }: { round: number; most: number; warnings: string[]; afresh: boolean },
): Omit<Outcome, 'target'> {
  const several = results.length > 1;
  const byLens = (pick: (result: LensResult) => string | undefined) =>
    results
      .flatMap((result) =>
        pick(result) ? [`${several ? `${result.lens}: ` : ''}${pick(result) ?? ''}`] : [],
      )
      .join('\n\n');
  const partial = failed.length > 0;
  const raw = byLens((result) => result.raw);
  const headline = `Verdict: ${verdict}${partial && several ? ' (partial)' : ''}. Round ${round} of ${most}, with ${findings.length} ${findings.length === 1 ? 'finding' : 'findings'}.`;
  const summary = [
    headline,
    byLens(({ answer }) => answer?.summary),
    ...failed.map(({ lens, reason }) => `The lens ${lens} did not finish. ${reason}`),
  ]
    .filter(Boolean)
    .join('\n\n');
  const text = [
    summary,
    findings.length > 0 ? `## Findings\n\n${renderFindings(findings, several)}` : '',
    bullets('Warnings', warnings),
    raw && `## What Codex said\n\n${raw}`,
  ];
  return {
    summary,
    text: text.filter(Boolean).join('\n\n'),
    essentials: { verdict, round },
    fields: {
      verdict,
      round,
      findings,
      partial,
      failed_lenses: failed,
      lenses: results.map(({ lens }) => lens),
      started_afresh: afresh,
      warnings,
      raw: raw || undefined,
    },
  };
}
