import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { ToolgateError } from '@toolgate/core';
import type { Response } from 'express';
import { HTTP_STATUS } from '../../http/http-status.js';
import { html, sendPage } from './page.js';

/** A person gets a page, under its true status. */
@Catch(ToolgateError)
export class PageFilter implements ExceptionFilter {
  catch(error: ToolgateError, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    sendPage(
      response.status(HTTP_STATUS[error.code]),
      'That did not work',
      html`<p role="alert">${error.message}</p>`,
    );
  }
}
