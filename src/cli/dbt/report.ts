import { plural } from '../../core/common/quantities.js';
import { printable } from '../format.js';

/** Thrown for a node that cannot be converted. The message is the reason. */
export class NotConverted extends Error {}

interface Subject {
  resource_type: string;
  name: string;
  source_name?: string;
}

export function labelOf({ resource_type, name, source_name }: Subject): string {
  return `${resource_type.replaceAll('_', ' ')} ${source_name ? `${source_name}.` : ''}${name}`;
}

/** All in which the new project differs from dbt's. */
export class Report {
  /** By reason, the labels of what it applies to. */
  readonly #omissions = new Map<string, string[]>();
  readonly #notes = new Map<string, string[]>();

  get isComplete(): boolean {
    return this.#omissions.size === 0;
  }

  omit(label: string, reason: string): void {
    this.#omissions.set(reason, [...(this.#omissions.get(reason) ?? []), label]);
  }

  note(label: string, message: string): void {
    this.#notes.set(message, [...(this.#notes.get(message) ?? []), label]);
  }

  /** Reads as plain text and as Markdown. */
  toString(): string {
    const section = (title: string, entries: Map<string, string[]>): string[] => {
      const lines = [...entries].map(([text, labels]) => printable(`- ${labels.join(', ')}: ${text}`));
      return lines.length > 0 ? [`${title}:\n\n${lines.join('\n')}\n`] : [];
    };
    const count = plural([...this.#omissions.values()].flat().length, 'item');
    return [...section('Notes', this.#notes), ...section(`Not converted (${count})`, this.#omissions)].join('\n');
  }
}
