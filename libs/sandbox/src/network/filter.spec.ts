// No connection is opened and no name is looked up here: the DNS is a table.
import { networkInterfaces } from 'node:os';
import { judge } from './filter.js';

const DNS = {
  'api.example.com': ['93.184.216.34'],
  'nas.home.example': ['192.168.77.5'],
  'db.home.example': ['192.168.77.9'],
  'mixed.home.example': ['93.184.216.34', '::ffff:192.168.77.9'],
  'self.home.example': ['127.0.0.1'],
  'zero.home.example': ['0.0.0.0'],
  'cloud.home.example': ['169.254.0.9'],
  postgres: ['192.168.77.9'],
};
const stores = [
  { host: 'postgres', port: 5432 },
  { host: 'localhost', port: 6379 },
];

async function verdict(rule, host, port, table = DNS) {
  const found = await judge({ rules: [rule], stores }, { host, port }, async (name) => table[name] ?? []);
  return found.reason ?? found.addresses.join();
}
const home = { host: '*.home.example' };

test.each([
  [{ host: 'api.example.com' }, 'api.example.com', 8443, '93.184.216.34'],
  [{ host: 'api.example.com', port: 443 }, 'api.example.com', 80, 'unlisted'],
  [{ host: 'api.example.com' }, '93.184.216.34', 443, 'unlisted'],
  [home, 'nas.home.example', 5000, '192.168.77.5'],
  [{ host: '192.168.77.5', port: 8123 }, '192.168.77.5', 8123, '192.168.77.5'],
  [{ host: '192.168.77.0/24' }, '::ffff:c0a8:4d05', 22, '192.168.77.5'],
  [{ host: '192.168.77.0/24' }, '192.168.78.5', 22, 'unlisted'],
  [{ host: '192.168.77.0/24' }, '192.168.77.9', 5432, 'store'],
  [home, 'db.home.example', 5432, 'store'],
  [home, 'db.home.example', 5433, '192.168.77.9'],
  [home, 'mixed.home.example', 5432, 'store'],
  [{ ...home, port: 6379 }, 'self.home.example', 6379, 'store'],
  [{ ...home, port: 6379 }, 'zero.home.example', 6379, 'store'],
  [{ host: '127.0.0.9', port: 6379 }, '127.0.0.9', 6379, 'store'],
  [home, 'self.home.example', 443, 'needs_port'],
  [home, 'zero.home.example', 8080, 'needs_port'],
  [{ ...home, port: 8080 }, 'self.home.example', 8080, '127.0.0.1'],
  [home, 'cloud.home.example', 80, 'link_local'],
  [{ host: '*' }, 'api.example.com', 443, '93.184.216.34'],
  [{ host: '*' }, 'nas.home.example', 443, 'unlisted'],
  [{ host: '*' }, 'localhost', 443, 'unlisted'],
  [{ host: '*' }, 'only-the-proxy-knows.internal', 443, 'unlisted'],
])('under %j, %s:%d gives %s', async (rule, host, port, expected) => {
  expect(await verdict(rule, host, port)).toBe(expected);
});

test("each of the machine's own addresses counts as a store's that listens on loopback", async () => {
  for (const { address } of Object.values(networkInterfaces()).flat())
    expect(
      await verdict({ host: 'own.example', port: 6379 }, 'own.example', 6379, { 'own.example': [address] }),
    ).toBe('store');
});

test('a name that is not listed is not looked up', async () => {
  const asked = [];
  await judge({ rules: [home], stores }, { host: 'stolen-data.example', port: 443 }, async (name) => [
    asked.push(name),
  ]);
  expect(asked).toEqual([]);
});
