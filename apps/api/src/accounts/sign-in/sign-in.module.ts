import { Module } from '@nestjs/common';
import { Browsers } from './browsers.js';
import { Confirmations } from './confirmations.js';
import { SignInController } from './sign-in.controller.js';
import { SingleSignOnController } from './single-sign-on.controller.js';

/** The pages on which people sign in. */
@Module({
  controllers: [SignInController, SingleSignOnController],
  providers: [Browsers, Confirmations],
  exports: [Browsers, Confirmations],
})
export class SignInModule {}
