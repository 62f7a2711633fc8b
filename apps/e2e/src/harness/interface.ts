// Reads from a build all the names that someone's program or config could depend on, one line for each.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { get } from './http.js';
import { modernRequest } from './mcp.js';
import { Person } from './person.js';
import { Site } from './site.js';

/** The fields and the listed values of a JSON Schema, as paths. */
function fieldsOf(schema, path, document) {
  if (typeof schema !== 'object' || schema === null) return [];
  if (schema.$ref?.startsWith('#/components/'))
    return fieldsOf(document.components.schemas[schema.$ref.split('/').at(-1)], path, document);
  const { properties = {}, items, additionalProperties, anyOf = [], oneOf = [], allOf = [] } = schema;
  return [
    ...(schema.enum ?? []).map((value) => `${path}=${value}`),
    ...Object.entries(properties).flatMap(([name, field]) => [
      `${path}.${name}`,
      ...fieldsOf(field, `${path}.${name}`, document),
    ]),
    ...[items, additionalProperties, ...anyOf, ...oneOf, ...allOf].flatMap((part) =>
      fieldsOf(part, path, document),
    ),
  ];
}

async function commandsOf(site, words = []) {
  const { stdout } = await site.run([...words, '--help']);
  const name = ['toolgate', ...words].join(' ');
  const flags = [...stdout.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)/gm)].flatMap(([, ...names]) =>
    names.filter(Boolean),
  );
  const found = [`command ${name}`, ...flags.map((flag) => `flag ${name} ${flag}`)];
  for (const [, word] of (/^Commands:\n((?:.+\n)*)/m.exec(stdout)?.[1] ?? '').matchAll(
    /^ {2}(?!help\b)([\w-]+)/gm,
  ))
    found.push(...(await commandsOf(site, [...words, word])));
  return found;
}

async function configOf(root) {
  const folder = join(root, 'libs/config/src');
  const outfile = join(root, '.nx/config-schema.cjs');
  const contents = `import { z } from 'zod'; import { configFile } from './schema/file.js';
    export const schema = z.toJSONSchema(configFile, { io: 'input', unrepresentable: 'any' });`;
  buildSync({
    stdin: { contents, resolveDir: folder },
    outfile,
    bundle: true,
    platform: 'node',
    tsconfig: join(root, 'tsconfig.base.json'),
  });
  const variables = readFileSync(join(folder, 'environment.ts'), 'utf8').match(
    /\b[A-Z]+_[A-Z_]+\b(?=')|(?<=env\.)[A-Z_]+/g,
  );
  return [
    ...fieldsOf((await import(outfile)).default.schema, 'config key '),
    ...variables.map((name) => `variable ${name}`),
  ];
}

function operationsOf(document) {
  const schemaOf = (part) => part?.content?.['application/json']?.schema;
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody, responses }]) => [
      ...parameters.map(({ name }) => `parameter ${method} ${path} ${name}`),
      ...fieldsOf(schemaOf(requestBody), `request ${method} ${path} `, document),
      ...fieldsOf(schemaOf(responses[200]), `response ${method} ${path} `, document),
    ]),
  );
}

/** `root` is a built checkout, and `codex` the entry of a Codex backend. */
export async function interfaceOf(root, codex) {
  const site = new Site().configure({ backends: { codex, program: { type: 'command', command: 'cat' } } });
  site.root = root;
  try {
    const server = await site.start('serve', [], { TOOLGATE_LOG_LEVEL: 'debug' });
    await get(server, '/codex/tools');
    const lists = await Promise.all(
      ['/mcp', '/-/compact/mcp'].map((path) => modernRequest(server.url + path, 'tools/list', {})),
    );
    const tools = lists.flatMap((list) => list.tools);
    return new Set([
      ...(await commandsOf(site)),
      ...(await configOf(root)),
      ...(await server.logged('routes')).routes.map((route) => `route ${route}`),
      ...operationsOf(await (await Person.admin(site, server)).get('/openapi.json')),
      ...tools.flatMap(({ name, inputSchema }) => [
        `tool ${name}`,
        ...fieldsOf(inputSchema, `argument ${name}`),
      ]),
    ]);
  } finally {
    await site.close();
  }
}
