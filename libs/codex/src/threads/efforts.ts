import { ToolgateError } from '@toolgate/core';
import type { AppServer } from '../server/app-server.js';

const FROM_LOW_TO_HIGH = ['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max'];

/** The reasoning efforts of each model in Codex's catalogue. */
export class Efforts {
  private catalogue?: Promise<Map<string, string[]>>;

  constructor(private readonly server: AppServer) {}

  /** `wanted` if the model has it or is not in the catalogue, and otherwise the nearest that it has. */
  async fit(model: string, wanted: string): Promise<string> {
    const known = (await (this.catalogue ??= this.read())).get(model) ?? [];
    if (known.length === 0 || known.includes(wanted)) return wanted;
    const distance = (effort: string) =>
      Math.abs(FROM_LOW_TO_HIGH.indexOf(effort) - FROM_LOW_TO_HIGH.indexOf(wanted));
    const [nearest] = known
      .filter((effort) => FROM_LOW_TO_HIGH.includes(effort))
      .sort((a, b) => distance(a) - distance(b));
    if (nearest !== undefined && FROM_LOW_TO_HIGH.includes(wanted)) return nearest;
    throw new ToolgateError(
      'bad_arguments',
      `reasoning_effort: ${model} has no effort ${wanted}. Use one of ${known.join(', ')}.`,
    );
  }

  /** A provider may have no catalogue, and is then left to judge the effort itself. */
  private async read(): Promise<Map<string, string[]>> {
    const { data } = await this.server
      .request('model/list', { includeHidden: true, limit: 500 })
      .catch(() => ({ data: [] }));
    return new Map(
      data.map((each) => [
        each.model,
        each.supportedReasoningEfforts.map(({ reasoningEffort }) => reasoningEffort),
      ]),
    );
  }
}
