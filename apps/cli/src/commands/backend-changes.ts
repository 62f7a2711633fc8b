// The commands that add, edit and remove the backends that are kept in the database.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Checked, Registry, toDraft, unanswered } from '@toolgate/added-backends';
import { type Config, type Draft, secretsNamedIn } from '@toolgate/config';
import { isRecord, type JsonObject, quote, ToolgateError, without } from '@toolgate/core';
import { type Command, Option } from 'commander';
import { administer } from '../connect.js';
import { configOf } from '../known-tools.js';
import { collect } from '../option-values.js';
import { dataCommand, print, terminalSafe } from '../output.js';

interface Options {
  url?: string;
  scope?: string;
  env?: string[];
  header?: string[];
  network?: string[];
  secret?: string[];
}

const EXAMPLES = `
Examples:
  toolgate backend add wiki --url https://wiki.example.com/mcp
  toolgate backend add think -- npx -y @modelcontextprotocol/server-sequential-thinking
  toolgate backend add --registry io.github.example/weather --set API_KEY

A program always runs in a sandbox, and reaches only the hosts given with --network.
Where NAME stands without =VALUE, the value is taken from this shell's variable of that name.`;

const withEntryOptions = (command: Command) =>
  command
    .option('--url <url>', "a remote server's URL")
    .addOption(
      new Option('--scope <scope>', 'with user, each user gets a process or an account of their own').choices(
        ['shared', 'user', 'stateless'],
      ),
    )
    .option('--env <NAME=VALUE>', 'a variable for the program; repeat it for more', collect)
    .option('--header <NAME:VALUE>', 'a header for the remote server; repeat it for more', collect)
    .option('--network <host>', 'a host that the program may reach; repeat it for more', collect)
    .option(
      '--secret <NAME=VALUE>',
      'the value of a ${NAME} in the other options, which is stored encrypted',
      collect,
    );

export function addBackendChanges(backend: Command): void {
  withEntryOptions(
    dataCommand(
      backend,
      'add [name] [command...]',
      'add a backend, with no edit of the config and no restart',
    ),
  )
    .option('--registry <server>', 'take it from the MCP Registry, by its name there')
    .option('--set <NAME=VALUE>', 'with --registry: one of the settings that the server asks for', collect)
    .addHelpText('after', EXAMPLES)
    .action(
      (
        name: string | undefined,
        program: string[],
        options: Options & { registry?: string; set?: string[] },
        command: Command,
      ) =>
        administer(command, async (session) => {
          const { registry, url } = options;
          if (
            [registry, url, program[0]].filter((source) => source !== undefined).length !== 1 ||
            (name ?? registry) === undefined
          )
            throw new ToolgateError(
              'bad_request',
              'Give a name and one of these: --url URL, --registry SERVER, or a command after "--".',
            );
          const config = await configOf(session);
          const base =
            registry === undefined
              ? { name: '', entry: {}, secrets: {} }
              : await fromRegistry(config, registry, pairs(options.set));
          const draft = withOptions({ ...base, name: name ?? base.name }, program, options);
          const checked = await session.addedBackends.checkNew(draft, config, program.length > 0);
          await session.addedBackends.add(session.actor, checked);
          print(command, toJson(checked), () =>
            [
              `Added ${checked.name}. To see whether it starts, run: toolgate doctor`,
              `To let others use it, run: toolgate group allow GROUP '${checked.name}:*'`,
            ].join('\n'),
          );
        }),
    );

  withEntryOptions(
    dataCommand(
      backend,
      'edit <name> [command...]',
      'change what is given of an added backend, and leave the rest',
    ),
  )
    .option(
      '--unset <name>',
      'take away the variable, header or host of this name; repeat it for more',
      collect,
    )
    .action((name: string, program: string[], options: Options & { unset?: string[] }, command: Command) =>
      administer(command, async (session) => {
        const { addedBackends, actor } = session;
        const config = await configOf(session);
        const { entry } = await addedBackends.get(name, config);
        const draft = withOptions(
          { name, entry: withoutNames(entry, options.unset ?? []), secrets: {} },
          program,
          options,
        );
        const checked = await addedBackends.checkEdit(draft, config, { namesProgram: program.length > 0 });
        await addedBackends.update(actor, checked, config);
        print(command, toJson(checked), () => `Changed ${name}.`);
      }),
    );

  dataCommand(backend, 'remove <name>', 'remove an added backend, with its secrets and its accounts').action(
    (name: string, _options, command: Command) =>
      administer(command, async (session) => {
        await session.addedBackends.remove(session.actor, name, await configOf(session));
        print(command, { name, removed: true }, () => `Removed ${name}. Users' folders for it are kept.`);
      }),
  );
}

const toJson = ({ name, entry }: Checked) => ({
  name,
  entry,
  secrets: secretsNamedIn(entry).map((secret) => secret.name),
});

/** It takes the first way of running the server that Toolgate can use. */
async function fromRegistry(
  config: Config,
  serverName: string,
  answers: Record<string, string>,
): Promise<Draft> {
  const { name, offers } = await new Registry(config.registry.url).server(serverName);
  const offer = offers.find(({ problem }) => problem === undefined) ?? offers[0];
  if (!offer)
    throw new ToolgateError('bad_request', `The registry names neither a package nor a URL for ${name}.`);
  const missing = unanswered(offer.questions, answers);
  if (missing.length > 0 && offer.problem === undefined) {
    const lines = missing.map(({ id, description }) => `  --set ${id}=VALUE  ${description}`);
    throw new ToolgateError(
      'bad_request',
      terminalSafe([`${name} needs these settings:`, ...lines].join('\n')),
    );
  }
  return toDraft(name, offer, answers);
}

function withOptions({ name, entry, secrets }: Draft, [command, ...args]: string[], options: Options): Draft {
  const { url, scope, env, header, network, secret } = options;
  return {
    name,
    secrets: { ...secrets, ...pairs(secret) },
    entry: {
      ...entry,
      ...(command !== undefined && { command: fromHere(command), args: args.map(fromHere) }),
      ...(url !== undefined && { url }),
      ...(scope !== undefined && { scope }),
      ...(env && { env: { ...mapAt(entry, 'env'), ...pairs(env) } }),
      ...(header && { headers: { ...mapAt(entry, 'headers'), ...pairs(header, /: ?|=/) } }),
      ...(network && { sandbox: { ...mapAt(entry, 'sandbox'), network: [...hostsOf(entry), ...network] } }),
    },
  };
}

function withoutNames(entry: JsonObject, names: string[]): JsonObject {
  const present = [
    ...Object.keys(mapAt(entry, 'env')),
    ...Object.keys(mapAt(entry, 'headers')),
    ...hostsOf(entry),
  ];
  const missing = names.find((name) => !present.includes(name));
  if (missing !== undefined)
    throw new ToolgateError(
      'not_found',
      `It has no variable, header or host ${quote(missing)}. It has: ${present.join(', ') || 'none'}.`,
    );
  const rest = (key: string) =>
    key in entry && { [key]: without(mapAt(entry, key), (name) => names.includes(name)) };
  const network = hostsOf(entry).filter((host) => !names.includes(host));
  return {
    ...entry,
    ...rest('env'),
    ...rest('headers'),
    ...(hostsOf(entry).length > 0 && { sandbox: { ...mapAt(entry, 'sandbox'), network } }),
  };
}

const mapAt = (entry: JsonObject, key: string) => (isRecord(entry[key]) ? entry[key] : {});

function hostsOf(entry: JsonObject): string[] {
  const { network } = mapAt(entry, 'sandbox');
  return Array.isArray(network) ? network.map(String) : [];
}

/** A worker has another working directory than this shell, so a relative path is made whole. */
const fromHere = (word: string) =>
  /^(?!@)[\w.][^:=]*(\/|\.([cm]?[jt]s|py|sh)$)/.test(word) && existsSync(word) ? resolve(word) : word;

function pairs(given: string[] = [], separator = /=/): Record<string, string> {
  return Object.fromEntries(
    given.map((pair) => {
      const found = separator.exec(pair);
      if (found) return [pair.slice(0, found.index), pair.slice(found.index + found[0].length)];
      const value = process.env[pair];
      if (value !== undefined) return [pair, value];
      throw new ToolgateError(
        'bad_request',
        `${quote(pair)} has no value. Write NAME=VALUE, or set the variable of that name.`,
      );
    }),
  );
}
