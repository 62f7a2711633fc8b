import { Module } from '@nestjs/common';
import { BearerAuth } from './bearer-auth.js';
import { McpController } from './mcp.controller.js';
import { Services } from './request-context.js';

/** The door for MCP clients. It keeps nothing between requests, so any api can take any of them. */
@Module({ controllers: [McpController], providers: [BearerAuth, Services] })
export class McpModule {}
