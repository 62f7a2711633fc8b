import { FORGES } from '@toolgate/core';
import { z } from 'zod';
import { choice, flag, list, section, text } from './values.js';

/** A URL with a scheme that git knows, or ssh's short form `git@host:team/shop.git`. */
export const GIT_URL = /^(?:(?:https?|ssh|git|file):\/\/[^\s-]|\w[\w.-]*@\w[\w.-]*:[^\s-])/;

const HOST = /^((?:\*\.)?\w[\w.-]*|\[[\da-f:]+\])(:\d{1,5})?$/i;

export const withoutPort = (host: string) => HOST.exec(host)?.[1] ?? host;

const host = text.pipe(
  z
    .string()
    .regex(HOST, "Must be a host, such as packages.example.com or '*.example.com', with no scheme or path."),
);

export const workspace = z.preprocess(
  (value) => (typeof value !== 'string' ? value : GIT_URL.test(value) ? { url: value } : { path: value }),
  section({
    path: text.optional(),
    url: text.optional(),
    users: list(text).optional(),
    in_place: flag.default(false),
    read_only: flag.default(false),
    token: text.optional(),
    push: flag.default(false),
    forge: choice(FORGES).optional(),
    forge_url: text.optional(),
    author_email: text.optional(),
    setup: text.optional(),
    network: list(host).default([]),
  }).superRefine((entry, context) => {
    const refuse = (message: string) => context.addIssue({ code: 'custom', message });
    if (entry.path === undefined && entry.url === undefined)
      refuse('Needs path, a folder on the worker, or url, a repository to clone.');
    if (entry.path !== undefined && entry.url !== undefined) refuse('path contradicts url. Remove one.');
    if (entry.in_place && entry.read_only) refuse('in_place contradicts read_only. Remove one.');
    if (entry.push && entry.read_only) refuse('push contradicts read_only. Remove one.');
    if (entry.in_place && entry.url !== undefined)
      refuse('in_place needs a path, since a workspace with a url has no folder to edit. Remove in_place.');
  }),
);

export type WorkspaceEntry = z.infer<typeof workspace>;
