import type { Actor, User } from '@toolgate/access';
import type { Origin } from '@toolgate/runs';
import type { Request, Response } from 'express';
import type { z } from 'zod';
import type { Services } from './services.js';

type ParamsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}` ? Name | ParamsOf<Rest> : never;

/** One request of a signed-in person. */
export interface Input<Query = unknown, Body = unknown, Param extends string = string> {
  person: User;
  /** The person, for the audit log. */
  actor: Actor;
  /** The person, for calls. */
  origin: Origin;
  params: Record<Param, string>;
  query: Query;
  body: Body;
  request: Request;
  response: Response;
}

/**
 * A route of the management API. Its checks, its entry in the OpenAPI document and the console's client all
 * come from this one description.
 */
export interface Operation<
  Path extends string = string,
  Query extends z.ZodObject = z.ZodObject,
  Body extends z.ZodType = z.ZodType,
  Answer extends z.ZodType = z.ZodType,
> {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  path: Path;
  summary: string;
  who: 'person' | 'admin';
  /** Set if the person must have signed in again just before, because it runs a program or reaches a server of their choice. */
  needsConfirmation?: true;
  query?: Query;
  body?: Body;
  /** Only the fields that it names are sent. Without it the answer is 204, or the download that the handler wrote. */
  answer?: Answer;
  downloads?: true;
  handle(
    input: Input<z.output<Query>, z.output<Body>, ParamsOf<Path>>,
    services: Services,
  ): Promise<NoInfer<z.input<Answer>>>;
}

/** Checks a handler against its own schemas. */
export function operation<
  const Path extends string,
  Query extends z.ZodObject,
  Body extends z.ZodType,
  Answer extends z.ZodType,
>(described: Operation<Path, Query, Body, Answer>): Operation {
  return described;
}
