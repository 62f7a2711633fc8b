import { Injectable } from '@nestjs/common';
import { Users } from '@toolgate/access';
import { UserFolders } from '@toolgate/team';
import { Instances } from './instances.js';

/** When a user is renamed or removed, this ends the processes that were started under their name, and then moves their folder. */
@Injectable()
export class UserChanges {
  private settledVersion?: number;

  constructor(
    private readonly users: Users,
    private readonly folders: UserFolders,
    private readonly instances: Instances,
  ) {}

  async follow(): Promise<void> {
    const version = await this.folders.version();
    if (version === this.settledVersion) return;
    const personal = this.instances.unstopped.filter(({ settings }) => settings.scope === 'user');
    const names = await this.users.namesOf(personal.map(({ user }) => user.id));
    const outdated = personal.filter(({ user }) => names.get(user.id) !== user.name);
    for (const instance of outdated) {
      if (names.has(instance.user.id)) void instance.close();
      else instance.interrupt();
    }
    const waiting = await this.folders.settle();
    if (outdated.length + waiting.length === 0) this.settledVersion = version;
  }
}
