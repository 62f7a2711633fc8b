// The first promise to users: a program that was written against a release keeps working in every later one.
import { ROOT } from '../harness/command.js';
import { interfaceOf } from '../harness/interface.js';
import { startModel } from '../harness/model.js';
import { buildRelease, RELEASES } from '../harness/release.js';

let model, current;
beforeAll(async () => {
  model = await startModel();
  current = await interfaceOf(ROOT, model.backend());
}, 600_000);
afterAll(() => model.close());

/** An upload's `mime` and `size` are still taken, as the URL door's uploads show. Nothing reads them, so they are not listed. */
const UNLISTED = /^argument codex__\w+\.(files|images|binary)\.(mime|size)$/;

/** A listed value is still taken if its field no longer has a list. */
function isGone(name) {
  const [field] = name.split('=');
  return (
    !current.has(name) && (!current.has(field) || [...current].some((each) => each.startsWith(`${field}=`)))
  );
}

test.each(Object.keys(RELEASES))(
  'no command, flag, route, field, config key or tool argument of version %s is gone',
  async (version) => {
    const released = await interfaceOf(buildRelease(version), model.backend());
    // One name of each sort shows that the release was read, and that such a name would be missed.
    expect([...released]).toEqual(
      expect.arrayContaining([
        'command toolgate token create',
        'flag toolgate serve --port',
        'variable TOOLGATE_PORT',
        'config key .backends.workspaces.in_place',
        'config key .backends.scope=stateless',
        'route GET /healthz',
        'request post /links .backend',
        'response get /tokens .label',
        'argument codex__chat.mode=edit',
        'argument get_run.run_id',
      ]),
    );
    expect([...released].filter((name) => isGone(name) && !UNLISTED.test(name))).toEqual([]);
  },
  600_000,
);
