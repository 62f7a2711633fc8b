import { Module } from '@nestjs/common';
import { Browsers } from './browsers.js';
import { SignInController } from './sign-in.controller.js';
import { SingleSignOnController } from './single-sign-on.controller.js';

/** The pages on which people sign in. */
@Module({
  controllers: [SignInController, SingleSignOnController],
  providers: [Browsers],
  exports: [Browsers],
})
export class SignInModule {}
