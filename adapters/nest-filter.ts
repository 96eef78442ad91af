import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  Logger,
} from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { SecurityError } from '../src/errors';
import { refusalIn } from '../src/http/answer';
import { securityErrorHandler } from './express';

/** Answers a denial as the other adapters do. */
export class DenialFilter implements ExceptionFilter {
  constructor(private readonly host: HttpAdapterHost) {}

  catch(error: SecurityError, context: ArgumentsHost): void {
    if (context.getType() !== 'http') throw error;
    const { httpAdapter } = this.host;
    const [request, response] = context.getArgs<[never, { send(error: unknown): unknown }]>();
    const fail = (failure: unknown): void => {
      new Logger('MethodSecurity').error(failure);
      // Nest would send the message of an error with a `statusCode`, and ours may quote a rule.
      const body = HttpException.createBody('', 'Internal server error', 500);
      if (httpAdapter.isHeadersSent(response)) httpAdapter.end(response);
      else httpAdapter.reply(response, body, 500);
    };
    if (!refusalIn(error) || httpAdapter.isHeadersSent(response)) fail(error);
    else if (httpAdapter.getType() === 'fastify') response.send(error);
    else void securityErrorHandler()(error, request, response as never, fail);
  }
}

Catch(SecurityError)(DenialFilter);
