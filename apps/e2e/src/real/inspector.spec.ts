import { freePort } from '../harness/signals.js';
import { useGateway } from './gateway-site.js';
import { installed, runProgram } from './programs.js';
import { signIn } from './sign-in.js';

const rig = useGateway();
/** There is no keychain here for its tokens. */
const env = { MCP_INSPECTOR_SECRET_STORE: 'file' };

describe.each(['legacy', 'modern'])('the Inspector, in the %s era', (era) => {
  let setting, command;
  beforeAll(async () => {
    setting = await rig.enrol();
    const callback = `http://127.0.0.1:${await freePort()}/oauth/callback`;
    const options = ['--protocol-era', era, '--callback-url', callback];
    command = [
      process.execPath,
      installed('.bin/mcp-inspector'),
      '--cli',
      `${setting.gateway}/mcp`,
      ...options,
    ];
    await signIn([...command, '--method', 'tools/list'], {
      ...rig,
      env,
      home: setting.home,
      user: setting.person.name,
    });
  });

  const inspect = (...args) => runProgram([...command, '--stored-auth-only', ...args], setting.home, env);

  /** What it prints for a call. `onPending` is told of the run if that is not its result yet. */
  async function call(name, args = {}, onPending) {
    const { stdout } = await inspect(
      '--method',
      'tools/call',
      '--tool-name',
      name,
      '--tool-args-json',
      JSON.stringify(args),
    );
    const runId = /run_id (run_\w+)/.exec(stdout)?.[1];
    if (!runId) return stdout;
    await onPending?.(runId);
    return call('get_run', { run_id: runId });
  }

  test('finds nothing to warn of in the list of tools', async () => {
    const { code, stdout, output } = await inspect('--method', 'tools/list', '--strict');
    expect([
      code,
      output
        .replace(stdout, '')
        .replace(/^\[mcp-inspector\].*(secret|tokens).*/gim, '')
        .trim(),
    ]).toEqual([0, '']);
    expect(JSON.parse(stdout).tools[0].name).toBe('get_run');
  });

  test('prints results, images and failures', async () => {
    expect(await call('all__echo', { message: 'héllo' })).toContain('Echo: héllo');
    expect(await call('all__get-tiny-image')).toContain('iVBORw0KGgo');
    expect(await call('u__fail')).toContain('no such record');
    expect(JSON.parse(await call('shout__chat', { message: 'hello' })).structuredContent).toMatchObject({
      text: 'heard hello',
      stderr: 'a warning',
    });
    rig.model.script('An answer.');
    expect(JSON.parse(await call('codex__chat', { message: 'Hello.' })).structuredContent.text).toBe(
      'An answer.',
    );
  });

  test('gets the result of a call that a person approves', async () => {
    expect(
      await call('u__write', { id: 'approved at last' }, (runId) => setting.person.decide(runId, 'approved')),
    ).toContain('approved at last');
  });

  test('gets the result of a slow call', async () => {
    const gate = rig.site.gate('u');
    const calling = call('u__hold', Object.fromEntries(new URLSearchParams(gate.query)), () => gate.open());
    // A client that takes tasks is never told "still running". It polls.
    if (era === 'modern') await gate.reached().then(() => gate.open());
    expect(await calling).toContain('released');
  });
});
