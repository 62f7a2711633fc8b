import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { describeIf } from './services.js';

export const executablePath = process.env.PATH.split(delimiter)
  .flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')])
  .find(existsSync);

export const describeWithBrowser = (name, tests) =>
  describeIf(executablePath !== undefined, 'chromium on the PATH', name, tests);

/** It can resolve no name, so it reaches only loopback. */
export const startBrowser = () =>
  chromium.launch({
    executablePath,
    args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost'],
  });
