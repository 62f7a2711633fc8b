import type { ClientRequest } from '../generated/ClientRequest.js';
import type { InitializeResponse } from '../generated/InitializeResponse.js';
import type * as v2 from '../generated/v2/index.js';

export type { ServerNotification as Notification } from '../generated/ServerNotification.js';
export type { ServerRequest as Question } from '../generated/ServerRequest.js';
export type { v2 };

/** The methods in use. The generated types have each answer, but do not say which belongs to which. */
export interface Answers {
  initialize: InitializeResponse;
  'account/login/start': v2.LoginAccountResponse;
  'account/read': v2.GetAccountResponse;
  'command/exec': v2.CommandExecResponse;
  'model/list': v2.ModelListResponse;
  'thread/start': v2.ThreadStartResponse;
  'thread/resume': v2.ThreadResumeResponse;
  'thread/fork': v2.ThreadForkResponse;
  'thread/unsubscribe': v2.ThreadUnsubscribeResponse;
  'thread/archive': v2.ThreadArchiveResponse;
  'thread/unarchive': v2.ThreadUnarchiveResponse;
  'thread/delete': v2.ThreadDeleteResponse;
  'thread/compact/start': v2.ThreadCompactStartResponse;
  'thread/backgroundTerminals/clean': v2.ThreadBackgroundTerminalsCleanResponse;
  'turn/start': v2.TurnStartResponse;
  'turn/steer': v2.TurnSteerResponse;
  'turn/interrupt': v2.TurnInterruptResponse;
}

export type Params<Method> = Extract<ClientRequest, { method: Method }>['params'];
