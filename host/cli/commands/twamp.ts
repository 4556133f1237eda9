import type { Command } from 'commander';
import { addExamples } from '../terminal/arguments';
import { defineClient } from '../twamp/twamp-client';
import { defineServer } from '../twamp/twamp-server';

export function define(command: Command): void {
  command.description('measure with TWAMP, TWAMP Light or STAMP, or answer them');
  defineClient(command.command('client'));
  defineServer(command.command('server'));
  addExamples(command, 'twamp server --listen 127.0.0.1:8620', 'twamp client 127.0.0.1:8620');
}
