import { useCodexSite } from '../harness/codex-site.js';
import { commitFiles, git } from '../harness/codex.js';
import { startForge } from '../harness/forge.js';
import { report, runChecks, shell, verdict } from '../harness/model.js';
import {
  describeWithPytest,
  INSTALL_EDITABLE,
  jestProject,
  NODE_MODULES,
  pytestProject,
} from '../harness/projects.js';
import { startRegistry } from '../harness/registry.js';

const TOKEN = 'the-token-of-the-team';

/** On the branch `quantities`, a colleague has written a test that the code does not pass yet. */
const PROJECTS = {
  jest: {
    settings: { setup: 'npm ci', network: ['127.0.0.1'], forge: 'github' },
    test: {
      'quantity.test.js':
        "test('quantities count', () => expect(require('./cart').total([{ price: 2, quantity: 3 }])).toBe(600));\n",
    },
    check: 'npm test',
    file: 'cart.js',
    wrongEdit: "sed -i 's/cents(item.price)/cents(item.price) + item.quantity - 1/' cart.js",
    mend: "sed -i 's/+ item.quantity - 1/* item.quantity/' cart.js",
  },
  pytest: {
    settings: { setup: INSTALL_EDITABLE, forge: 'gitlab' },
    test: {
      'tests/test_quantity.py':
        'from cart import total\n\ndef test_quantities():\n    assert total([{"price": 2, "quantity": 3}]) == 6\n',
    },
    check: '.venv/bin/python -m pytest -q',
    file: 'src/cart.py',
    wrongEdit: `sed -i 's/item."price"./& + item["quantity"] - 1/' src/cart.py`,
    mend: `sed -i 's/+ \\(item."quantity".\\) - 1/* \\1/' src/cart.py`,
  },
};

let forge, registry;
const rig = useCodexSite(async (model, site) => {
  [forge, registry] = await Promise.all([
    startForge(site.path('forge'), { [TOKEN]: 'write' }),
    startRegistry(site.path('registry')),
  ]);
  const workspaces = Object.entries({ jest: jestProject(registry), pytest: pytestProject }).map(
    ([name, files]) => {
      const { url, checkout } = forge.create(`team/${name}`, files);
      commitFiles(checkout, PROJECTS[name].test);
      git(checkout, 'push', '--quiet', 'origin', 'HEAD:refs/heads/quantities');
      return [name, { url, token: TOKEN, push: true, ...PROJECTS[name].settings }];
    },
  );
  return {
    codex: model.backend({ workspaces: Object.fromEntries(workspaces), sandbox_read: [NODE_MODULES] }),
  };
});
afterAll(() => [forge, registry].forEach((server) => server.close()));

async function walk(workspace) {
  const { check, file, wrongEdit, mend } = PROJECTS[workspace];
  const ask = (tool, args, ...steps) => (rig.model.script(...steps), rig.call(tool, args));
  const { session_id } = await ask(
    'build',
    { workspace, ref: 'quantities', message: 'Count quantities.' },
    shell(wrongEdit),
    report('Built.'),
  );
  const validate = async () => [
    (await ask('validate', { edits_of: session_id }, ...runChecks(check))).structured.passed,
    rig.model.output(),
  ];
  expect(await validate()).toEqual([false, expect.stringMatching(/1 failed, 2 passed/)]);

  await ask('build', { session_id, message: 'A test fails. Mend it.' }, shell(mend), report('Mended.'));
  expect(await validate()).toEqual([true, expect.stringMatching(/3 passed/)]);

  const review = await ask('review_code', { edits_of: session_id, base: 'main' }, verdict('approved'));
  expect([review.structured.verdict, rig.model.prompt()]).toEqual([
    'approved',
    expect.stringMatching(/^\+.*\* item.*^\+.*quantities/ms),
  ]);

  const { structured } = await ask('publish', {
    session_id,
    branch: 'count-quantities',
    message: 'Count quantities',
    pull_request: true,
  });
  expect(forge.pulls.at(-1)).toMatchObject({
    url: structured.pull_request_url,
    head: 'count-quantities',
    base: 'quantities',
  });
  expect(
    forge.git(`team/${workspace}`, 'log', '--format=%H %an', '--name-only', 'quantities..count-quantities'),
  ).toBe(`${structured.commit} admin\n\n${file}`);
}

test("a Jest project goes from a colleague's branch to a pull request, and downloads its dependency once", async () => {
  await walk('jest');
  expect(registry.downloads).toBe(1);
});

describeWithPytest('a pytest project', () => {
  test("goes from a colleague's branch to a pull request", () => walk('pytest'));
});
