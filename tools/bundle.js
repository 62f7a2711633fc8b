import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { transform } from '@swc/core';
import { build } from 'esbuild';

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

/** Nest injects by the types of a constructor's parameters, and esbuild cannot emit those. */
const decoratorMetadata = {
  name: 'decorator-metadata',
  setup(bundler) {
    bundler.onLoad({ filter: /apps\/.*\.ts$/ }, async ({ path }) => {
      const source = readFileSync(path, 'utf8');
      if (!/^@\w+\(/m.test(source)) return undefined;
      const { code } = await transform(source, {
        filename: path,
        swcrc: false,
        jsc: {
          target: 'es2022',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
        },
      });
      return { contents: code, loader: 'js' };
    });
  },
};

/** Leaves packages outside the bundle, and refuses one that an installed Toolgate would lack. */
const declaredPackages = {
  name: 'declared-packages',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) => {
      if (kind === 'entry-point' || path.startsWith('@toolgate/')) return undefined;
      const [name] = /^(@[^/]+\/)?[^/]+/.exec(path);
      if (isBuiltin(path) || name in dependencies) return { external: true };
      return { errors: [{ text: `${name} is not among the dependencies in package.json` }] };
    });
  },
};

/** Bundles workspace code with esbuild. Rejects after printing what is wrong. */
export function bundle(options) {
  return build({
    bundle: true,
    format: 'esm',
    platform: 'node',
    // Lower than `engines`, because `npx toolgate` in a checkout runs on whatever Node the machine has.
    target: 'node20',
    tsconfig: 'tsconfig.base.json',
    logLevel: 'warning',
    plugins: [declaredPackages, decoratorMetadata],
    ...options,
  });
}
