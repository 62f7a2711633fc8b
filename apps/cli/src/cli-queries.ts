import type { Actor } from '@toolgate/access';
import { sql } from '@toolgate/store';

/** The audit record of a backup or a restore, as a statement that these can run on their own connection. */
export const auditStatement = ({ userName, door }: Actor, action: string) =>
  sql`INSERT INTO audit (action, outcome, user_name, door) VALUES (${action}, 'done', ${userName}, ${door})`;
