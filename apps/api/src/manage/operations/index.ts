import { describeOperations } from '../document.js';
import { type Operation, operation } from '../operation.js';
import { jsonObject } from '../values.js';
import { account } from './account.js';
import { approvals } from './approvals.js';
import { audit } from './audit.js';
import { connections } from './connections.js';
import { documents } from './documents.js';
import { fleet } from './fleet.js';
import { links } from './links.js';
import { pins } from './pins.js';
import { runs } from './runs.js';
import { tokens } from './tokens.js';
import { tools } from './tools.js';
import { users } from './users.js';

export const OPERATIONS: Operation[] = [
  ...[
    account,
    connections,
    tokens,
    links,
    tools,
    runs,
    approvals,
    documents,
    users,
    fleet,
    pins,
    audit,
  ].flat(),
  operation({
    method: 'get',
    path: '/openapi.json',
    summary: 'This description',
    who: 'person',
    answer: jsonObject,
    handle: (_input, { options }) => Promise.resolve(describeOperations(OPERATIONS, options)),
  }),
];
