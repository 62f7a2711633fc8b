// The parts of a registry's `server.json` that Toolgate reads. Anyone can publish one, so nothing in it is trusted.
import { z } from 'zod';

/** Publishers leave out what they like, and a registry may write it as null. */
const optional = <Schema extends z.ZodType>(schema: Schema) =>
  schema.nullish().transform((value) => value ?? undefined);
const listOf = <Schema extends z.ZodType>(item: Schema) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const text = optional(z.union([z.string(), z.number(), z.boolean()]).transform(String));

const input = z.object({
  description: text,
  isRequired: optional(z.boolean()),
  isSecret: optional(z.boolean()),
  format: text,
  /** A fixed value, which may have `{variables}` in it. */
  value: text,
  default: text,
  placeholder: text,
  choices: listOf(z.string()),
});

const variables = optional(z.record(z.string(), input));
const setting = input.extend({ variables, name: text, type: text, valueHint: text });

const registryPackage = z.object({
  registryType: z.string(),
  registryBaseUrl: text,
  identifier: z.string(),
  version: text,
  transport: optional(z.object({ type: z.string() })),
  packageArguments: listOf(setting),
  environmentVariables: listOf(setting),
});

const remote = z.object({ type: z.string(), url: z.string(), headers: listOf(setting), variables });

const serverJson = z.object({
  name: z.string(),
  title: text,
  description: text,
  version: z.string(),
  packages: listOf(registryPackage),
  remotes: listOf(remote),
});

/** A server with what the registry says of it. */
export const listed = z.object({
  server: serverJson,
  _meta: optional(
    z.object({
      'io.modelcontextprotocol.registry/official': optional(
        z.object({ status: text, isLatest: optional(z.boolean()) }),
      ),
    }),
  ),
});

export type Input = z.infer<typeof input>;
export type Setting = z.infer<typeof setting>;
export type Package = z.infer<typeof registryPackage>;
export type Remote = z.infer<typeof remote>;
export type ServerJson = z.infer<typeof serverJson>;
