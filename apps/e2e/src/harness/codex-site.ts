import { callCodex } from './codex.js';
import { newDatabase } from './databases.js';
import { shell, startModel } from './model.js';
import { query } from './services.js';
import { Site } from './site.js';

/** Gives a file of tests one `serve` with a scripted model. `backends` makes its backends from the two, and `more` is the rest of its config. */
export function useCodexSite(backends, more) {
  const site = new Site();
  const rig = {
    site,
    call: (tool, args, options) => callCodex(rig.server, tool, args, options),
    sql: (text, values) => query(site.env.DATABASE_URL, text, values),
    /** Has Codex run a command, by default with the right to edit. The answer also has what the command wrote, as `output`. */
    async run(command, args, options) {
      rig.model.script(shell(command));
      const answer = await rig.call('chat', { message: 'Run it.', mode: 'edit', ...args }, options);
      return { ...answer, output: answer.http === 200 ? rig.model.output() : undefined };
    },
    /** The answer to a call that must be refused without a word to the model. */
    async refusal(tool, args, options) {
      const before = rig.model.requests.length;
      const answer = await rig.call(tool, args, options);
      expect(rig.model.requests).toHaveLength(before);
      return `${answer.http} ${answer.detail}`;
    },
  };
  beforeAll(async () => {
    rig.model = await startModel();
    site.env.DATABASE_URL = await newDatabase();
    rig.server = await site.configure({ ...more, backends: await backends(rig.model, site) }).start('serve');
  });
  afterAll(async () => {
    rig.model.close();
    await site.close();
  });
  return rig;
}
