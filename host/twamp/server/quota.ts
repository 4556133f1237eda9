import { shareOfOneClient } from './server-options';

/** Counts something that is limited in all, and for each client address. */
export class Quota {
  used = 0;
  private readonly byClient = new Map<string, number>();

  constructor(private readonly total: number) {}

  take(client: string): boolean {
    const held = this.byClient.get(client) ?? 0;
    if (this.used >= this.total || held >= shareOfOneClient(this.total)) return false;
    this.used++;
    this.byClient.set(client, held + 1);
    return true;
  }

  release(client: string): void {
    const held = this.byClient.get(client)! - 1;
    this.used--;
    if (held > 0) this.byClient.set(client, held);
    else this.byClient.delete(client);
  }
}
