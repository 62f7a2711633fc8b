import { z } from 'zod';
import { flag, section, text } from './values.js';

const override = section({
  title: text.optional(),
  description: text.optional(),
  annotations: section({
    title: text.optional(),
    readOnlyHint: flag.optional(),
    destructiveHint: flag.optional(),
    idempotentHint: flag.optional(),
    openWorldHint: flag.optional(),
  }).optional(),
});

/** What an admin says of a tool in place of what its server says. */
export type ToolOverride = z.infer<typeof override>;

export const OVERRIDE_KEYS = ['title', 'description', 'annotations'];

export const toolOverrides = z.record(
  z.string(),
  override,
  "Must be a mapping by the server's tool names, such as { scan: { description: … } }. To choose tools, use enabled_tools.",
);
