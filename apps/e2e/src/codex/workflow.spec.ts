import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from '../harness/command.js';
import { open } from '../harness/http.js';
import { MODEL, report, verdict } from '../harness/model.js';
import { Person } from '../harness/person.js';
import { call, connect, inShop, refusal, rig, site, TASKS } from './roles-site.js';

describe('the loop', () => {
  test("a slug carries each result to the next tool, and each is its own user's Markdown download", async () => {
    const slug = 'dark-mode';
    rig.model.script(
      report('Use CSS variables.'),
      report('Two parts.', { tasks: TASKS }),
      verdict('approved'),
    );
    await inShop('research', { message: 'How?', slug });
    const planned = await inShop('plan', { message: 'Plan it.', slug });
    expect(rig.model.prompt()).toContain('Use CSS variables.');
    await inShop('review_plan', { slug });
    expect(rig.model.prompt()).toMatch(
      /### Task 2: Part 2.*- \[ \] Write 2.js.*Verification: npm test.*Commit message: Add 2/s,
    );

    const download = await open(planned.structured.links.result);
    expect([download.headers.get('content-disposition'), parse(download.text.split('---\n')[1])]).toEqual([
      'attachment; filename="dark-mode.plan.md"',
      {
        kind: 'plan',
        slug,
        time: expect.stringMatching(/^20.*Z$/),
        model: MODEL,
        codex_version: expect.stringMatching(/^\d+\.\d+/),
        target: 'shop',
      },
    ]);
    expect((await call('saved', { slug, kind: 'plan' })).text).toBe(download.text.trim());

    rig.model.script(verdict('approved'), report('Done.'));
    await inShop('review_plan', { slug, plan: '- [ ] The revised way' });
    expect((await inShop('implement_plan', { slug })).structured).toMatchObject({
      tasks_done: 1,
      plan: expect.stringContaining('[x] The revised way'),
    });

    const admin = await Person.admin(site, rig.server);
    const bob = await admin.enrol('bob', 'codex:*');
    const saved = await admin.get('/saved');
    expect(saved.map(({ kind }) => kind).reverse()).toEqual([
      'research',
      'plan',
      'review_plan',
      'plan',
      'review_plan',
      'implement_plan',
    ]);
    expect([await bob.get('/saved'), (await admin.send('GET', `/saved/${saved.at(-2).id}`)).text]).toEqual([
      [],
      download.text,
    ]);
    expect(await refusal('review_plan', { slug }, bob)).toMatch(/^404 No plan is saved .*none/);
    expect(await refusal('review_plan', { slug: 'dark-mod' })).toMatch(/nearest slugs: dark-mode/);
    expect(await refusal('validate', { edits_of: planned.session_id }, bob)).toMatch(/^404/);
  });

  test("the MCP prompts are the plugin's commands, and name only tools that exist", async () => {
    const client = await connect('1.x', '/codex/mcp');
    const { prompts } = await client.listPrompts();
    const { tools } = await client.listTools();
    const words = new Set([
      'approved',
      'revise',
      'unresolved',
      'security',
      'codex__',
      ...tools.flatMap(({ name, inputSchema }) => [name, ...Object.keys(inputSchema.properties)]),
    ]);
    expect(prompts.map(({ name }) => name)).toEqual(['plan-to-ship', 'review-once', 'revise-until-approved']);
    for (const { name } of prompts) {
      const { text } = (await client.getPrompt({ name, arguments: { request: 'the $& cart' } })).messages[0]
        .content;
      expect(readFileSync(join(ROOT, `plugin/commands/${name}.md`), 'utf8')).toContain(
        text.replace('the $& cart', '$$ARGUMENTS'),
      );
      expect([
        text.includes('the $& cart'),
        [...text.matchAll(/`(\w+)`/g)].map(([, word]) => word).filter((word) => !words.has(word)),
      ]).toEqual([true, []]);
    }
    await expect(client.getPrompt({ name: '../README' })).rejects.toThrow(/no prompt/);
    await client.close();
  });
});
