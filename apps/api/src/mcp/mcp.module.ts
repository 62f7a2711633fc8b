import { Module } from '@nestjs/common';
import { OauthModule } from '../oauth/oauth.module.js';
import { Bearers } from './bearers.js';
import { McpController } from './mcp.controller.js';
import { Services } from './visit.js';

/** The door for MCP clients. It keeps nothing between requests, so any api can take any of them. */
@Module({ imports: [OauthModule], controllers: [McpController], providers: [Bearers, Services] })
export class McpModule {}
