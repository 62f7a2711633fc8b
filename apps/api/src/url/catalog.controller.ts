import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { Catalog } from '@toolgate/runs';
import { Guide } from './guide.js';
import { Urls } from './urls.js';
import { send } from './pages/answer.js';
import { VisitGuard } from './visit.guard.js';
import { type Visit, Visiting } from './visit.js';

@Controller()
@UseGuards(VisitGuard)
export class CatalogController {
  constructor(
    private readonly catalog: Catalog,
    private readonly urls: Urls,
  ) {}

  @Get()
  async guide(@Visiting() visit: Visit): Promise<void> {
    const backends = await this.catalog.everything(visit);
    send(visit, new Guide(this.urls, visit).overview(backends));
  }

  @Get('backends')
  backends(@Visiting() visit: Visit): void {
    const backends = this.catalog
      .backends(visit.caller)
      .map(({ name, type, command }) => ({ name, type, command }));
    const guide = new Guide(this.urls, visit);
    send(visit, {
      json: { backends },
      title: 'Backends',
      blocks: () => backends.map(({ name }) => guide.toolsLink(name)),
    });
  }

  @Get(':backend/tools')
  async tools(@Visiting() visit: Visit, @Param('backend') backend: string): Promise<void> {
    const tools = await this.catalog.tools(visit, this.catalog.backend(visit.caller, backend), {
      fresh: true,
    });
    const guide = new Guide(this.urls, visit);
    send(visit, {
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
