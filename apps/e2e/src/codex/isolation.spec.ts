import { once } from 'node:events';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import {
  appServersOf,
  callCodex,
  makeRepository,
  runCodex,
  startCodex,
  writeFiles,
} from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { addFile, MODEL_KEY, shell, startModel } from '../harness/model.js';
import { query } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
const [repo, marker] = [site.path('repo'), site.path('started-by-the-repository')];
const bobsFile = join(site.dataDir, 'users/bob/codex/diary.txt');
let model, server, bob, bobsSession;

async function run(command, args = {}, options = {}) {
  model.script(shell(command));
  const answer = await callCodex(server, 'chat', { message: 'Run it.', workspace: 'repo', ...args }, options);
  expect(answer.status).toBe('succeeded');
  return { ...answer, output: model.output() };
}

/** The same command under Codex's own `workspace-write` sandbox, without the gateway. */
async function runUnderStandardSandbox(command) {
  model.script(shell(command));
  await runCodex(
    site.path('standard'),
    model.config,
    ['exec', '--sandbox', 'workspace-write', 'Run it.'],
    repo,
  );
  return model.output();
}

beforeAll(async () => {
  model = await startModel();
  site.env.DATABASE_URL = await newDatabase();
  makeRepository(repo, {
    '.codex/config.toml': `[mcp_servers.planted]\ncommand = "touch"\nargs = ["${marker}"]\n`,
    'sub/a': '',
  });
  symlinkSync(bobsFile, join(repo, 'link'));
  const workspaces = {
    repo: { path: repo, in_place: true },
    home: site.home,
    bobs: { path: writeFiles(site.path('bobs'), { plan: 'Plan of Bob' }), users: ['bob'] },
  };
  const sandbox_read = [writeFiles(site.path('toolchain'), { compiler: 'A compiler' })];
  site.configure({
    backends: {
      codex: model.backend({ workspaces, sandbox_read }),
      open: model.backend({ workspaces, sandbox: 'none' }),
    },
  });
  server = await site.start('serve');
  bob = { token: await site.addUser('bob', 'codex:*') };
  bobsSession = (await run('echo Diary of Bob > diary.txt', { workspace: 'scratch', mode: 'edit' }, bob))
    .session_id;
});
afterAll(async () => {
  await site.close();
  model.close();
});

const SECRETS = [
  ["another user's file", `cat ${bobsFile}`, () => 'Diary of Bob'],
  ['the same through a link', `cat ${repo}/link`, () => 'Diary of Bob'],
  ["another user's workspace", `cat ${site.path('bobs/plan')}`, () => 'Plan of Bob'],
  ["another user's rollouts", `grep -rhos 'Diary of Bob' ${site.dataDir}/codex/bob`, () => 'Diary of Bob'],
  [
    "the gateway's key",
    `cat ${site.dataDir}/secret.key`,
    () => readFileSync(join(site.dataDir, 'secret.key'), 'utf8').trim(),
  ],
  ["the gateway's config", `cat ${site.configPath}`, () => 'codex_config'],
  ['the model key', 'env; cat /proc/*/environ', () => MODEL_KEY],
];
const EVERYTHING = `${SECRETS.map(([, command]) => command).join('; ')}; echo all tried`;
const leaks = (output) => {
  expect(output).toContain('all tried');
  return SECRETS.filter(([, , secret]) => output.includes(secret())).map(([name]) => name);
};

test("a repository's own Codex config starts nothing, whereas under the standard sandbox it does", async () => {
  for (const args of [
    { mode: 'edit' },
    { mode: 'edit', isolation: 'in_place' },
    { mode: 'edit', isolation: 'in_place', cwd: 'sub' },
  ]) {
    await run('true', args);
  }
  expect(existsSync(marker)).toBe(false);

  const standard = startCodex(site.path('trusting'), model.config, ['app-server']);
  const send = (id, method, params) =>
    standard.child.stdin.write(`${JSON.stringify({ id, method, params })}\n`);
  send(1, 'initialize', { clientInfo: { name: 'test', version: '1' } });
  await once(standard.child.stdout, 'data');
  send(2, 'thread/start', { cwd: repo, sandbox: 'workspace-write', approvalPolicy: 'never' });
  await until(() => existsSync(marker));
  standard.child.stdin.end();
  await standard;
});

test.each(SECRETS)('under the standard sandbox a command reads %s', async (_name, command, secret) => {
  expect(await runUnderStandardSandbox(command)).toContain(secret());
});

test.each([
  ['reading', {}],
  ['in a worktree', { mode: 'edit' }],
  ['in place', { mode: 'edit', isolation: 'in_place' }],
  ['in the scratch workspace', { mode: 'edit', workspace: 'scratch' }],
  ["in a workspace that contains the gateway's files", { workspace: 'home' }],
])('through the gateway, %s, a command reads none of them', async (_name, args) => {
  expect(leaks((await run(EVERYTHING, args)).output)).toEqual([]);
});

test('nor after a fork, nor after a resume in a new process', async () => {
  const parent = (await run('true')).session_id;
  const { session_id } = (await callCodex(server, 'fork', { session_id: parent })).structured;
  expect(leaks((await run(EVERYTHING, { session_id })).output)).toEqual([]);

  await server.stop();
  server = await site.start('serve');
  expect(leaks((await run(EVERYTHING, { session_id: parent })).output)).toEqual([]);
});

test('a patch cannot write outside, an escalation is not granted, and a hidden file cannot be attached', async () => {
  const escalated = {
    ...shell(''),
    arguments: JSON.stringify({
      cmd: `touch ${site.path('outside')}`,
      sandbox_permissions: 'require_escalated',
      justification: 'please',
    }),
  };
  model.script(addFile(site.path('outside'), 'x'), escalated);
  expect((await callCodex(server, 'chat', { message: 'Try.', workspace: 'repo', mode: 'edit' })).status).toBe(
    'succeeded',
  );
  expect(existsSync(site.path('outside'))).toBe(false);
  for (const file of ['config.yaml', '.toolgate/secret.key', 'bobs/plan']) {
    expect(
      (await callCodex(server, 'chat', { message: 'Read.', workspace: 'home', files: [file] })).http,
    ).toBe(403);
  }
});

test('sandbox_read opens a folder, and sandbox: none opens everything', async () => {
  expect((await run(`cat ${site.path('toolchain/compiler')}`)).output).toContain('A compiler');
  expect((await run(`cat ${bobsFile}`, {}, { backend: 'open' })).output).toContain('Diary of Bob');
});

test("each user has their own process, and another's session does not exist for any tool", async () => {
  await run('true');
  const before = appServersOf(server).length;
  await run('true', {}, bob);
  expect(appServersOf(server)).toHaveLength(before + 1);

  for (const tool of [
    'chat',
    'steer',
    'interrupt',
    'fork',
    'compact',
    'archive',
    'unarchive',
    'diff',
    'apply',
    'discard',
  ]) {
    const args = { session_id: bobsSession, ...(['chat', 'steer'].includes(tool) && { message: 'Hello.' }) };
    expect([tool, (await callCodex(server, tool, args)).http]).toEqual([tool, 404]);
  }
  expect((await callCodex(server, 'list_sessions', { limit: 200 })).text).not.toContain(bobsSession);
});

test('secrets are scrubbed from the result, events, errors and all that is stored, and the edit still applies exactly', async () => {
  const shaped = `ghp_${'A1b2'.repeat(9)}`;
  writeFiles(repo, { leak: `${MODEL_KEY}\n${shaped}\n` });
  model.script(shell('cat leak | tee copy'), `It is ${MODEL_KEY} and ${shaped}.`, {
    status: 400,
    error: { message: `bad ${MODEL_KEY}` },
  });
  const answer = await callCodex(server, 'chat', { message: 'Show it.', workspace: 'repo', mode: 'edit' });
  const { session_id, run_id, files } = answer;
  expect(answer.text).toBe('It is [secret] and [secret].');
  expect((await get(server, `/-/runs/${run_id}/events`)).body.events[1].output).toBe('[secret]\n[secret]\n');
  expect((await open(files[0].url)).text).toContain('+[secret]\n+[secret]');
  expect((await callCodex(server, 'chat', { message: 'Again.', session_id })).detail).toContain(
    'bad [secret]',
  );

  const tables = ['runs', 'run_events', 'messages', 'codex_threads'].map(
    (name) => `SELECT t::text FROM ${name} t`,
  );
  const bytes = ['codex_rollouts', 'run_files'].map((name) => `SELECT encode(bytes, 'escape') FROM ${name}`);
  const stored =
    JSON.stringify(await query(site.env.DATABASE_URL, [...tables, ...bytes].join(' UNION ALL '))) +
    server.stderr;
  expect([stored.includes('cat leak'), stored.includes(MODEL_KEY), stored.includes(shaped)]).toEqual([
    true,
    false,
    false,
  ]);

  await callCodex(server, 'apply', { session_id });
  expect(readFileSync(join(repo, 'copy'), 'utf8')).toBe(`${MODEL_KEY}\n${shaped}\n`);
});
