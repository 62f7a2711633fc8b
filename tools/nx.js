// Runs Nx with no daemon, cloud or cache. Nx shares its cache between clones, so a cached pass proves nothing.
import { spawnSync } from 'node:child_process';

const env = { ...process.env, NX_DAEMON: 'false', NX_NO_CLOUD: 'true', NX_SKIP_NX_CACHE: 'true' };
const { status } = spawnSync('nx', process.argv.slice(2), { stdio: 'inherit', env });
process.exit(status ?? 1);
