// These two never fall back from a metadata document to registration, so a gateway without the internet must not offer documents.
import { CLIENTS } from './clients.js';
import { useGateway } from './gateway-site.js';
import { signIn } from './sign-in.js';

describe.each([
  [true, /^https:/],
  [false, /^[\w-]+$/],
])('with client_metadata_documents: %s', (client_metadata_documents, clientId) => {
  const rig = useGateway({ auth: { oauth: { client_metadata_documents } } });

  test.each(CLIENTS.filter(({ name }) => /Claude|Codex/.test(name)))(
    `$name signs in with a client id like ${clientId}`,
    async (client) => {
      const { person, ...setting } = await rig.enrol();
      const env = client.prepare({ ...setting, model: 'http://127.0.0.1:9' });
      expect(
        (await signIn(client.signIn, { ...rig, home: setting.home, env, user: person.name })).clientId,
      ).toMatch(clientId);
      expect(await rig.site.json('token', 'list', person.name)).toHaveLength(2);
    },
  );
});
