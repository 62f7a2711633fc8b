import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP relay in front of a real server, to cut one process off from it or to leave it without an answer. */
export async function layCable(targetUrl) {
  const target = new URL(targetUrl);
  const sockets = new Set();
  let state = 'whole';
  const relay = createServer((near) => {
    if (state === 'cut') return near.resetAndDestroy();
    const far = connect(Number(target.port), target.hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay(true));
      from.on('data', (chunk) => to.write(chunk)).on('error', () => undefined);
      from.on('close', () => (sockets.delete(from), to.destroySoon()));
      if (state === 'silent') from.pause();
    }
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');

  const become = (next, change) => () => {
    state = next;
    for (const socket of sockets) socket[change]();
  };
  const cut = become('cut', 'destroy');
  return {
    url: Object.assign(new URL(target), { host: `127.0.0.1:${relay.address().port}` }).href,
    cut,
    silence: become('silent', 'pause'),
    mend: become('whole', 'resume'),
    close: () => (cut(), new Promise((resolve) => relay.close(resolve))),
  };
}
