import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { Catalog } from '@toolgate/catalog';
import { Guide } from './guide.js';
import { Urls } from './urls.js';
import { send } from '../../http/answers/answer.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

@Controller()
@UseGuards(TokenGuard)
export class CatalogController {
  constructor(
    private readonly catalog: Catalog,
    private readonly urls: Urls,
  ) {}

  @Get()
  async guide(@Admitted() incoming: RequestContext): Promise<void> {
    const backends = await this.catalog.everything(incoming);
    send(incoming, new Guide(this.urls, incoming).overview(backends));
  }

  @Get('backends')
  backends(@Admitted() incoming: RequestContext): void {
    const backends = this.catalog
      .backends(incoming.caller)
      .map(({ name, type, command }) => ({ name, type, command }));
    const guide = new Guide(this.urls, incoming);
    send(incoming, {
      json: { backends },
      title: 'Backends',
      blocks: () => backends.map(({ name }) => guide.toolsLink(name)),
    });
  }

  @Get(':backend/tools')
  async tools(@Admitted() incoming: RequestContext, @Param('backend') backend: string): Promise<void> {
    const tools = await this.catalog.tools(incoming, this.catalog.backend(incoming.caller, backend), {
      fresh: 'tools',
    });
    const guide = new Guide(this.urls, incoming);
    send(incoming, {
      json: {
        backend,
        tools: tools.map((tool) => ({
          name: tool.name,
          description: tool.description ?? '',
          input_schema: tool.inputSchema,
        })),
      },
      title: `Tools of ${backend}`,
      blocks: () => tools.flatMap((tool) => guide.toolInFull(backend, tool)),
    });
  }
}
