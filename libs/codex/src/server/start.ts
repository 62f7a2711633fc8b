import { existsSync, mkdirSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import type { BackendOptions } from '@toolgate/backends';
import { type CodexLaunch, endsWithin, messageOf, randomText, ToolgateError } from '@toolgate/core';
import { AppServer } from './app-server.js';
import { credentialsOf, makeHome } from './home.js';

const NO_CREDENTIALS =
  "Codex has no credentials for this user. The gateway's admin must set OPENAI_API_KEY in this backend's env, or a model_provider in its codex_config. Only the user admin may fall back on the operator's own `codex login`.";

/** A running app-server, and what was found out about it. */
export interface CodexProcess {
  server: AppServer;
  home: string;
  version: string;
  /** Codex runs itself inside the sandbox, so this must be readable there. */
  installDir: string | undefined;
  /** A description, or why there are none. */
  credentials: string | ToolgateError;
  sandboxFault: ToolgateError | undefined;
}

/** Each process gets a new home, so that no earlier copy of a thread can be mistaken for the stored one. */
export function spawnCodex(
  options: BackendOptions<CodexLaunch>,
  scratchDir: string,
): { server: AppServer; ready: Promise<CodexProcess> } {
  const { launch, supervisor, leased, startupTimeoutS } = options;
  const home = join(scratchDir, `home-${randomText(6)}`);
  // Codex sources the shell profile under HOME for its commands, and the operator's may export secrets.
  const emptyHome = `${home}-empty`;
  makeHome(home, launch);
  mkdirSync(emptyHome, { recursive: true });
  const PATH = [launch.env.PATH, dirname(process.execPath)].filter(Boolean).join(delimiter);
  const env = { ...launch.env, PATH, HOME: emptyHome, CODEX_HOME: home };
  // Each command is a session of its own, and outlives a Codex that dies while its sandbox is being set up.
  const mark = `HOME=${emptyHome}`;
  const server = new AppServer(
    supervisor.spawn({ ...launch, args: [...launch.args, 'app-server'], env, cwd: emptyHome, mark }, leased),
  );

  const ready = examine(server, launch, home, emptyHome);
  void endsWithin(startupTimeoutS * 1000, ready).then((inTime) =>
    inTime ? undefined : server.stop(`did not start within ${startupTimeoutS} s (startup_timeout_s)`),
  );
  return { server, ready };
}

async function examine(
  server: AppServer,
  launch: CodexLaunch,
  home: string,
  cwd: string,
): Promise<CodexProcess> {
  const { userAgent } = await server.request('initialize', {
    clientInfo: { name: 'toolgate', title: null, version: '1' },
    capabilities: {
      experimentalApi: true,
      requestAttestation: false,
      optOutNotificationMethods: ['item/agentMessage/delta', 'item/commandExecution/outputDelta'],
    },
  });
  server.notify('initialized');
  // Signing in reloads Codex's config, and fails whatever is running at that moment.
  const credentials = await signIn(server, launch);
  const [installDir, sandboxFault] = await Promise.all([
    findInstallDir(server, cwd),
    launch.sandbox ? probeSandbox(server, cwd) : undefined,
  ]);
  return {
    server,
    home,
    version: /\/(\S+)/.exec(userAgent)?.[1] ?? 'unknown',
    installDir,
    credentials,
    sandboxFault,
  };
}

async function signIn(server: AppServer, launch: CodexLaunch): Promise<string | ToolgateError> {
  const { kind, apiKey } = credentialsOf(launch);
  // The app-server reads no key from its environment. This keeps it in memory only.
  if (apiKey !== undefined) await server.request('account/login/start', { type: 'apiKey', apiKey });
  const { account, requiresOpenaiAuth } = await server.request('account/read', {});
  if (requiresOpenaiAuth && !account) return new ToolgateError('no_credentials', NO_CREDENTIALS);
  if (kind === 'operator') return "the operator's own Codex login, for admin only";
  return kind === 'key' ? 'an API key' : 'those of its model provider';
}

/** `command` may be a launcher, a link or a wrapper, so the process itself is asked. Only Linux needs to know. */
async function findInstallDir(server: AppServer, cwd: string): Promise<string | undefined> {
  const command = ['/bin/sh', '-c', 'readlink /proc/$PPID/exe'];
  const { exitCode, stdout } = await server.request('command/exec', {
    command,
    cwd,
    sandboxPolicy: { type: 'dangerFullAccess' },
  });
  if (exitCode !== 0) return undefined;
  const packageDir = dirname(dirname(stdout.trim()));
  return existsSync(join(packageDir, 'codex-package.json')) ? packageDir : stdout.trim();
}

/** Without a sandbox every command fails while the turn still reports success, so it is tried first. */
async function probeSandbox(server: AppServer, cwd: string): Promise<ToolgateError | undefined> {
  const { exitCode, stderr } = await server
    .request('command/exec', {
      command: ['/bin/sh', '-c', ':'],
      cwd,
      sandboxPolicy: { type: 'readOnly', networkAccess: false },
    })
    .catch((error: unknown) => ({ exitCode: 1, stderr: messageOf(error) }));
  if (exitCode === 0) return undefined;
  return new ToolgateError(
    'no_sandbox',
    `Codex's sandbox does not work here (${stderr.trim().slice(-300)}), so nothing is run. The gateway's admin must allow the worker unprivileged user namespaces (sysctl user.max_user_namespaces; in a container, its seccomp and AppArmor profiles), or set sandbox: none and so let every user of this backend do all that the worker can.`,
  );
}
