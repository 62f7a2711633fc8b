import {
  EXPLAINED_BY,
  type JsonObject,
  OWN_TIMEOUT,
  pointerTo,
  type RoleSettings,
  SESSION_USE,
  type Tool,
  ToolgateError,
  type ToolResult,
} from '@toolgate/core';
import type { Parts } from '../parts.js';
import { schemasOf } from '../tools/schemas.js';
import type { TurnRunner } from '../tools/turn-runner.js';
import { argumentsOf, AS_FOR_CHAT } from './arguments.js';
import { Assignment } from './assignment.js';
import { runPlan } from './implement.js';
import { Library } from './library.js';
import { GATE, GATES, LENSES } from './review-gates.js';
import { runReview } from './review.js';
import type { NamedRole, Role } from './role.js';
import { TASKS } from './task-roles.js';
import { runTask } from './task.js';

const BUILT_IN = new Map<string, Role>(Object.entries({ ...TASKS, ...GATES }));

/** What an admin's new role starts from. The config sees to it that they give the two texts. */
const BLANK: Record<'task' | 'review', Role> = {
  task: { kind: 'task', mode: 'read_only', effort: 'medium', timeoutS: 600, description: '', prompt: '' },
  review: { ...GATE, material: 'diff', description: '', prompt: '' },
};

function configure(name: string, { kind = 'task', extraPrompt, ...settings }: RoleSettings = {}): NamedRole {
  const given = Object.entries<unknown>(settings).filter(([, value]) => value !== undefined);
  const role = { ...(BUILT_IN.get(name) ?? BLANK[kind]), ...Object.fromEntries(given), name };
  return extraPrompt === undefined ? role : { ...role, prompt: `${role.prompt}\n\n${extraPrompt}` };
}

/** The built-in roles as the admin has changed them, and the admin's own. */
export class Roles {
  readonly library: Library;
  private readonly roles: Map<string, NamedRole>;
  private readonly lenses: Record<string, string>;

  constructor(private readonly parts: Parts) {
    const { roles, lenses } = parts.options.launch;
    const configured = new Map(Object.entries(roles));
    this.roles = new Map(
      [...BUILT_IN.keys(), ...configured.keys()].map((name) => [name, configure(name, configured.get(name))]),
    );
    this.lenses = { ...LENSES, ...lenses };
    this.library = new Library(parts.options);
  }

  tools(): Tool[] {
    return [...this.roles.values()].map((role) => ({
      name: role.name,
      description: role.description + pointerTo('chat'),
      // None is marked read-only or idempotent: each costs tokens, so a crash must not repeat it.
      annotations: role.mode === 'edit' || role.mode === 'scratch' ? {} : { destructiveHint: false },
      ...schemasOf(
        this.argumentsOf(role),
        { [SESSION_USE]: 'converses', [OWN_TIMEOUT]: role.timeoutS, [EXPLAINED_BY]: 'chat' },
        AS_FOR_CHAT,
      ),
    }));
  }

  has(name: string): boolean {
    return this.roles.has(name);
  }

  async perform(name: string, runner: TurnRunner, given: JsonObject): Promise<ToolResult> {
    const role = this.roles.get(name);
    if (!role) throw new ToolgateError('unknown_tool', `Codex has no tool ${name}.`);
    const args = this.argumentsOf(role).parse(given);
    const assignment = new Assignment(role, this.parts, this.library, runner);
    const run = { task: runTask, loop: runPlan, review: runReview }[role.kind];
    const outcome = await run(assignment, args, this.lenses);
    return assignment.conclude({ ...args, slug: args.slug ?? outcome.slug }, outcome);
  }

  private argumentsOf(role: Role) {
    return argumentsOf(role, Object.keys(this.lenses));
  }
}
