// Creates the release's Secret unless it exists. A template cannot: under GitOps it would draw new values at every sync.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';

const { API_SERVER, TOKEN_FILE, NAMESPACE, SECRET_NAME } = process.env;
const keys = ['secret-key', 'postgres-password', 'redis-password'];
const response = await fetch(`${API_SERVER}/api/v1/namespaces/${NAMESPACE}/secrets`, {
  method: 'POST',
  headers: {
    Authorization: `Bearer ${readFileSync(TOKEN_FILE, 'utf8')}`,
    'Content-Type': 'application/json',
  },
  body: JSON.stringify({
    metadata: { name: SECRET_NAME },
    stringData: Object.fromEntries(keys.map((key) => [key, randomBytes(32).toString('hex')])),
  }),
});
if (!response.ok && response.status !== 409)
  throw new Error(`The Secret was not made, so name your own in existingSecret: ${await response.text()}`);
console.log(`${SECRET_NAME} ${response.ok ? 'was made' : 'exists, and is kept'}.`);
