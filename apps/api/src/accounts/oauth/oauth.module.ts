import { Global, Module } from '@nestjs/common';
import { AccessTokens } from '../../http/auth/access-tokens.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { AuthorizationServer } from './authorization-server.js';
import { ConsentController } from './consent.controller.js';
import { OauthController } from './oauth.controller.js';

/** The OAuth 2.1 authorization server through which people connect MCP clients. */
@Global()
@Module({
  imports: [SignInModule],
  controllers: [ConsentController, OauthController],
  providers: [AuthorizationServer, { provide: AccessTokens, useExisting: AuthorizationServer }],
  exports: [AccessTokens],
})
export class OauthModule {}
