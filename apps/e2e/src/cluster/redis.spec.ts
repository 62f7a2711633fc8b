import { execFileSync, spawnSync } from 'node:child_process';
import { useCluster } from '../harness/cluster.js';
import { get, runReaches } from '../harness/http.js';
import { describeIf, HAS_REDIS_SERVER, spawnRedis } from '../harness/services.js';
import { freePort, until } from '../harness/signals.js';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

describeIf(
  HAS_REDIS_SERVER && hasOpenssl,
  'redis-server and openssl on the PATH',
  'connecting to Redis',
  () => {
    const cluster = useCluster();
    const queueCheck = async (env) => {
      const { stdout } = await cluster.site.run(['doctor', '--json'], env);
      return JSON.parse(stdout).checks.find(({ name }) => name === 'queue');
    };

    test('rediss:// works with a trusted certificate, and not with another', async () => {
      const { site } = cluster;
      const [key, cert, port] = [site.path('key.pem'), site.path('cert.pem'), String(await freePort())];
      const subject = ['-subj', '/CN=127.0.0.1', '-addext', 'subjectAltName=IP:127.0.0.1'];
      execFileSync(
        'openssl',
        ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject],
        { stdio: 'ignore' },
      );
      const redis = await spawnRedis([
        '--port',
        '0',
        '--tls-port',
        port,
        '--tls-cert-file',
        cert,
        '--tls-key-file',
        key,
        '--tls-auth-clients',
        'no',
      ]);
      try {
        cluster.configure({ u: site.unruly('u') });
        site.env.REDIS_URL = `rediss://:${redis.password}@127.0.0.1:${port}`;
        expect(await queueCheck()).toMatchObject({
          status: 'fault',
          detail: expect.stringContaining('certificate'),
        });

        site.env.NODE_EXTRA_CA_CERTS = cert;
        const [api] = await cluster.start('api', 'worker');
        expect((await get(api, '/u/call/write?id=secure')).body.text).toBe('secure');
      } finally {
        await site.stopAll();
        await redis.stop();
      }
    });

    test('doctor names a wrong password without printing it, and an eviction policy', async () => {
      cluster.configure({ u: cluster.site.unruly('u') });
      const REDIS_URL = Object.assign(new URL(cluster.redis.url), { password: 'hunter22' }).href;
      const { status, detail } = await queueCheck({ REDIS_URL });
      expect([status, detail.includes('WRONGPASS'), detail.includes('hunter22')]).toEqual([
        'fault',
        true,
        false,
      ]);

      await cluster.redis.send('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru');
      expect((await queueCheck()).detail).toContain('noeviction');
    });

    test('a primary that has become a replica is left, and doctor names it', async () => {
      cluster.configure({ u: cluster.site.unruly('u') });
      const [api] = await cluster.start('api', 'worker');
      await get(api, '/u/call/pid');
      const clients = async () => (await cluster.redis.send('CLIENT', 'LIST')).match(/^id=\d+/gm);
      const before = await clients();
      await cluster.redis.send('REPLICAOF', '127.0.0.1', await freePort());
      const { run_id } = (await get(api, '/u/call/pid?_wait=0')).body;
      expect((await queueCheck()).detail).toContain('replica');
      await until(
        async () => (await clients()).filter((id) => before.includes(id)).length < before.length - 1,
      );
      await cluster.redis.send('REPLICAOF', 'NO', 'ONE');
      await runReaches(api, run_id, 'succeeded');
    });
  },
);
