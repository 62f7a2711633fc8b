import { Module } from '@nestjs/common';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { ConnectController } from './connect.controller.js';

/** The pages on which people connect their accounts at remote servers. */
@Module({ imports: [SignInModule], controllers: [ConnectController] })
export class ConnectModule {}
