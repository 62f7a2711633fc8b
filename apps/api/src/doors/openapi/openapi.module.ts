import { Module } from '@nestjs/common';
import { OpenApiController } from './openapi.controller.js';

/** The door for OpenAPI clients. It answers as the URL door does, and takes its arguments from a body. */
@Module({ controllers: [OpenApiController] })
export class OpenApiModule {}
