import { Module } from '@nestjs/common';
import { PeopleModule } from '../people/people.module.js';
import { AuthorizationServer } from './authorization-server.js';
import { ConsentController } from './consent.controller.js';
import { OauthController } from './oauth.controller.js';

/** The OAuth 2.1 authorization server through which people connect MCP clients. */
@Module({
  imports: [PeopleModule],
  controllers: [ConsentController, OauthController],
  providers: [AuthorizationServer],
  exports: [AuthorizationServer],
})
export class OauthModule {}
