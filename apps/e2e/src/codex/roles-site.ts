// The gateway on which the roles are tested.
import { useCodexSite } from '../harness/codex-site.js';
import { makeRepository, writeFiles } from '../harness/codex.js';
import { SDKS } from '../harness/mcp.js';
import { BOOTSTRAP } from '../harness/site.js';

export let shop;
export const rig = useCodexSite((model, site) => {
  shop = makeRepository(site.path('shop'), {
    'app.js': 'export const rate = 1;\n',
    '.gitignore': 'deps/\n',
    'CLAUDE.md': '| app.js | docs/rate.md |\n',
    'PLAN.md': '- [x] Old\n- [ ] First\n- [ ] Second\n',
    'tool.bin': Buffer.from('\x7fELF\0needle', 'latin1'),
  });
  writeFiles(shop, { 'deps/lib.js': 'installed' });
  const roles = {
    research: { extra_prompt: 'Cite the ${handbook}.', effort: 'low', timeout_s: 77 },
    triage: {
      description: 'Sorts a bug report.',
      prompt: 'Say how bad it is.',
      output_schema: { properties: { severity: { type: 'integer', maximum: 3 } } },
    },
  };
  return {
    codex: model.backend({ workspaces: { shop } }),
    own: model.backend({ workspaces: { shop }, sandbox: 'none', roles }),
    u: site.unruly('u', { ask_tools: ['count'] }),
    'my-ghidra': site.unruly('ghidra', { enabled_tools: ['read'] }),
  };
});
export const { call, refusal, site, sql } = rig;
export const inShop = (tool, args, options) => call(tool, { workspace: 'shop', ...args }, options);
export const later = { query: '&_wait=0' };
export const timeoutOf = async ({ run_id }) =>
  (
    await sql('SELECT extract(epoch FROM deadline - created_at)::int AS s FROM runs WHERE id = $1', [run_id])
  )[0].s;
export const TASKS = [1, 2].map((n) => ({
  title: `Part ${n}`,
  files: [`${n}.js`],
  steps: [`Write ${n}.js`, 'Test it'],
  verification: 'npm test',
  commit_message: `Add ${n}`,
}));

export async function connect(version, path = '/mcp') {
  const client = SDKS[version].client();
  await client.connect(
    SDKS[version].transport(rig.server.url + path, {
      requestInit: { headers: { authorization: `Bearer ${BOOTSTRAP}` } },
    }),
  );
  return client;
}
