import { Module } from '@nestjs/common';
import { UrlModule } from '../url/url.module.js';
import { OpenApiController } from './openapi.controller.js';

/** The door for OpenAPI clients. It answers as the URL door does, and takes its arguments from a body. */
@Module({ imports: [UrlModule], controllers: [OpenApiController] })
export class OpenApiModule {}
