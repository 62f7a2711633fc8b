import { Injectable } from '@nestjs/common';
import { oncePerEntry } from '@toolgate/catalog';
import type { Tool } from '@toolgate/core';
import { ApiOptions } from '../../options.js';
import { exampleQuery } from './arguments/index.js';

export const TOKEN_PLACEHOLDER = 'YOUR_TOKEN';

/** For a tangled schema it takes a good part of a second. */
const exampleOf = oncePerEntry(exampleQuery);

/** The URLs of this door's own routes, for a model to fill in. */
@Injectable()
export class Urls {
  constructor(private readonly options: ApiOptions) {}

  route(segments: string[], token = TOKEN_PLACEHOLDER, query = ''): string {
    const path = segments.map((segment) => encodeURIComponent(Buffer.from(segment).toString())).join('/');
    return `${this.options.publicUrl}/${path}?${query && `${query}&`}token=${encodeURIComponent(token)}`;
  }

  example(backend: string, tool: Tool, token?: string): string {
    return this.route([backend, 'call', tool.name], token, exampleOf(tool.inputSchema));
  }
}
