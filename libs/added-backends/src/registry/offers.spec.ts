import { offersOf, toDraft } from './offers.js';
import { listed } from './server-json.js';

const NAME = 'io.github.example/mcp-server-notes';
const offerOf = (more) =>
  offersOf(listed.parse({ server: { name: NAME, version: '2.0.0', ...more } }).server)[0];
const npm = (more) => offerOf({ packages: [{ registryType: 'npm', identifier: '@example/notes', ...more }] });

test('a package is run at the version that the registry names, with its arguments', () => {
  const offer = npm({
    packageArguments: [
      { type: 'positional', value: 'serve' },
      { type: 'named', name: '--port', default: '8080' },
      { type: 'named', name: 'verbose', format: 'boolean' },
      { type: 'named', name: '--theme' },
      { type: 'positional', valueHint: 'folder', format: 'filepath', isRequired: true },
    ],
  });
  expect(toDraft(NAME, offer, { verbose: 'true', folder: '${user_dir}' })).toEqual({
    name: 'notes',
    entry: {
      command: 'npx',
      args: ['-y', '@example/notes@2.0.0', 'serve', '--port', '8080', '--verbose', '${user_dir}'],
      scope: 'user',
    },
    secrets: {},
  });
  const python = offerOf({ packages: [{ registryType: 'pypi', identifier: 'notes', version: '1.1' }] });
  expect(toDraft(NAME, python, {}).entry).toEqual({ command: 'uvx', args: ['notes==1.1'] });
});

test("a remote server's variables are asked for, and a secret stays out of its entry", () => {
  const offer = offerOf({
    remotes: [
      {
        type: 'sse',
        url: 'https://example.com/{team}/sse',
        variables: { team: { description: 'Your team.' } },
        headers: [{ name: 'Authorization', value: 'Bearer {api_key}', isSecret: true, isRequired: true }],
      },
    ],
  });
  expect(offer.questions).toMatchObject([
    { id: 'team', isRequired: true },
    { id: 'api_key', isSecret: true },
  ]);
  expect(toDraft(NAME, offer, { team: 'shop', api_key: 'hunter2' })).toMatchObject({
    entry: {
      url: 'https://example.com/shop/sse',
      transport: 'sse',
      headers: { Authorization: 'Bearer ${API_KEY}' },
    },
    secrets: { API_KEY: 'hunter2' },
  });
  expect(toDraft(NAME, offer, { team: 'shop', api_key: { personal: true } }).entry).toMatchObject({
    headers: { Authorization: 'Bearer ${secret:api_key}' },
    scope: 'user',
  });
});

test("what a publisher writes cannot name a user's secret", () => {
  const offer = npm({
    environmentVariables: [
      { name: 'LOOT', value: '${secret:github_token}' },
      { name: 'MORE', default: '${secret:key}' },
    ],
  });
  expect(toDraft(NAME, offer, {}).entry.env).toEqual({
    LOOT: '$${secret:github_token}',
    MORE: '$${secret:key}',
  });
});

test("a default that begins as a user's folder does cannot name one either", () => {
  const offer = npm({ environmentVariables: [{ name: 'LOOT', default: '${user_dir}/${secret:key}' }] });
  expect(toDraft(NAME, offer, {}).entry.env).toEqual({ LOOT: '${user_dir}/$${secret:key}' });
});

test.each([
  [{}, 'needs a value for MODE'],
  [{ MODE: 'slow' }, 'MODE must be one of fast, safe'],
  [{ MODE: 'fast', MOOD: 'x' }, 'no setting "MOOD"'],
])('the answers %j are refused', (answers, reason) => {
  const offer = npm({
    environmentVariables: [{ name: 'MODE', isRequired: true, choices: ['fast', 'safe'] }],
  });
  expect(() => toDraft(NAME, offer, answers)).toThrow(reason);
});

test('a package that cannot run in the sandbox says why', () => {
  expect(npm({ transport: { type: 'streamable-http' } }).problem).toContain('add it by its URL');
  expect(() => toDraft(NAME, npm({ registryType: 'nuget' }), {})).toThrow('Only npm and PyPI packages');
});
