import { Module } from '@nestjs/common';
import { SignInModule } from '../accounts/sign-in/sign-in.module.js';
import { BackendSurvey } from './backend-survey.js';
import { ConsoleController } from './console.controller.js';
import { ManageRouter } from './router.js';
import { Services } from './services.js';

/** The door for people: the console, and the API that it uses. */
@Module({
  imports: [SignInModule],
  controllers: [ConsoleController],
  providers: [ManageRouter, Services, BackendSurvey],
})
export class ManageModule {}
