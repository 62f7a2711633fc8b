import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { at, registry, rig, run, site, toolchains } from './sandbox-site.js';

describe('a command', () => {
  test.each([
    ['read_only', 'codex'],
    ['edit', 'codex'],
    ['read_only', 'open'],
  ])(
    'in the mode %s of the backend %s has a temporary folder and a HOME that only its session sees',
    async (mode, backend) => {
      const args = { workspace: 'plain', mode };
      const { session_id, output } = await run(
        'echo in-temp > "$(mktemp -d)/f" && echo in-home > ~/f && echo written',
        args,
        { backend },
      );
      const look = 'echo "found [$(cat "$TMPDIR"/*/f ~/f | xargs)]"';
      expect([output, existsSync(site.path('f'))]).toEqual([expect.stringContaining('written'), false]);
      expect((await run(look, { ...args, session_id }, { backend })).output).toContain(
        'found [in-temp in-home]',
      );
      expect((await run(look, args, { backend })).output).toContain('found []');
    },
  );

  test('can write to /tmp and /dev/shm, which are not those of the machine', async () => {
    const name = `toolgate-private-${process.pid}`;
    const { output } = await run(`touch /tmp/${name} /dev/shm/${name} && cat <(echo written)`, {
      workspace: 'plain',
      mode: 'read_only',
    });
    expect([output, existsSync(`/tmp/${name}`), existsSync(`/dev/shm/${name}`)]).toEqual([
      expect.stringContaining('written'),
      false,
      false,
    ]);
  });

  test("finds the worker's own toolchains, read-only, and no credential beside them", async () => {
    const files = [...toolchains.credentials, 'bin/key'].map((path) => site.path(path));
    const { output } = await run(
      `node-cli; ${site.path('.pyenv/shims/snake')}; ${site.path('.cargo/bin/rustup')}; tool; node -v; touch ${site.path('.cargo/bin/x')}; cat ${files.join(' ')}`,
      { workspace: 'plain' },
      { backend: 'strict' },
    );
    expect(output).toContain(`nvm works\npyenv works\nrustup works\npipx works\n${process.version}\n`);
    expect([output.includes('Read-only file system'), output.includes('a credential')]).toEqual([
      true,
      false,
    ]);
  });

  test("reaches only the hosts in network, and by default not even the machine's loopback", async () => {
    const fetch = (url, options = '') => `curl -sS ${options} -o /dev/null -w 'answered %{http_code}' ${url}`;
    const before = registry.downloads;
    await run(`${fetch(registry.tarballUrl)}; ${fetch(registry.tarballUrl, "--noproxy ''")}`, {
      workspace: 'plain',
    });
    expect(
      (await run(fetch(registry.tarballUrl, "--noproxy '*'"), { workspace: 'online' })).output,
    ).toContain('answered 000');
    await run(fetch(registry.tarballUrl.replace('127.0.0.1', 'localhost'), "--noproxy ''"), {
      workspace: 'online',
    });
    expect([rig.model.output(), registry.downloads]).toEqual([
      expect.stringMatching(/localhost.*blocked/),
      before,
    ]);
    expect((await run(fetch(registry.tarballUrl), { workspace: 'online' })).output).toContain('answered 200');
  });

  test("has Unix sockets only where it cannot see a person's folder, in which a program may listen", async () => {
    const socket = join(at.jest, 'node_modules/dev.sock');
    const server = createServer((_, response) => response.end('from outside')).listen(socket);
    await once(server, 'listening');
    for (const mode of ['read_only', 'edit'])
      expect(
        (
          await run(
            `curl -s --unix-socket ${socket} http://dev/; echo "ended with $?"`,
            { workspace: 'jest', mode },
            { backend: 'strict' },
          )
        ).output,
      ).toMatch(/(?<!outside)ended with 7/);
    server.close();
    const listen = `node -e "require('net').createServer().listen(process.env.TMPDIR + '/s', () => process.exit(42))"; echo "ended with $?"`;
    expect((await run(listen, { workspace: 'broken' }, { backend: 'strict' })).output).toContain(
      'ended with 42',
    );
  });

  test('runs Jest in a read-only workspace, with tests that listen on loopback and start processes', async () => {
    expect((await run('npm test', { workspace: 'jest', mode: 'read_only' })).output).toMatch(
      /Tests: +2 passed/,
    );
  });
});

describe("another user's workspace", () => {
  test('keeps its config from a worktree that is linked to it', async () => {
    const command = `git grep -h by; git config --list; cat ${site.path('bobs/.git/config')}`;
    const { output } = await run(command, { workspace: 'linked', mode: 'read_only' });
    expect([output.includes('by Bob'), output.includes('his-password')]).toEqual([true, false]);
  });

  test('is not fetched as a submodule', async () => {
    const { output, structured } = await run('cat s/bob.txt', { workspace: 'outer', mode: 'read_only' });
    expect([output.includes('by Bob'), structured.warnings]).toEqual([
      false,
      [expect.stringContaining('not yours')],
    ]);
  });
});
