import { Module } from '@nestjs/common';
import { PeopleModule } from '../people/people.module.js';
import { ConsoleController } from './console.controller.js';
import { ManageRouter } from './router.js';
import { Services } from './services.js';

/** The door for people: the console, and the API that it uses. */
@Module({ imports: [PeopleModule], controllers: [ConsoleController], providers: [ManageRouter, Services] })
export class ManageModule {}
