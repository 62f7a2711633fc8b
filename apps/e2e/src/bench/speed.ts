import { load, median } from './client.js';
import { startDirect, startProxy, startToolgate } from './gateways.js';

const ROUNDS = 3;

/** All ways side by side, taken in rotation so that a busy moment hits each alike. */
export async function speed(stops) {
  const [split, embedded] = [await startToolgate(stops), await startToolgate(stops, { embedded: true })];
  const ways = {
    'direct SDK call': await startDirect(stops),
    'mcp-proxy': await startProxy(stops),
    'URL door': split.url,
    'MCP door': split.mcp,
    'URL door, embedded': embedded.url,
    'MCP door, embedded': embedded.mcp,
  };
  const taken = Object.values(ways).map(() => ({ perS: [], p50: [] }));
  for (const way of Object.values(ways)) await load(way, { callers: 32, seconds: 8 });
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, way] of Object.values(ways).entries()) {
      taken[at].perS.push((await load(way, { callers: 32, seconds: 4 })).perS);
      taken[at].p50.push((await load(way, { seconds: 2 })).p50);
    }
  }
  const [, proxy] = taken;
  return Object.keys(ways).map((way, at) => ({
    way,
    'calls/s, 32 callers': Math.round(median(taken[at].perS)),
    'of mcp-proxy': median(taken[at].perS) / median(proxy.perS),
    'p50 ms, 1 caller': median(taken[at].p50),
    'times mcp-proxy': median(taken[at].p50) / median(proxy.p50),
  }));
}
