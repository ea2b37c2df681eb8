import type { TargetStatus, Traffic } from './status.ts';

export type MonitorValue = string | number | boolean | Date;

/** An entry of cn=Monitor before it has a DN. An attribute that is undefined or has no values is left out. */
export interface MonitorNode {
  readonly cn: string;
  readonly objectClass: string;
  readonly attributes: Readonly<Record<string, MonitorValue | readonly MonitorValue[] | undefined>>;
  /** Worked out only for a search that goes there. */
  readonly children?: (() => readonly MonitorNode[] | Promise<readonly MonitorNode[]>) | undefined;
  /** Set where the entry stands for a target or one of its URIs, and takes commands. */
  readonly target?: { readonly databaseId: string; readonly position: number; readonly uri?: number };
}

export interface TargetSnapshot extends TargetStatus {
  readonly traffic: Traffic;
}

/** One database or overlay, as all workers together see it. */
export interface MonitorSubject {
  readonly type: string;
  /** For an overlay, the database below it. */
  readonly database: {
    readonly id: string;
    readonly targets: readonly TargetSnapshot[];
    readonly traffic: Traffic | undefined;
  };
  /** What it gave to `reportToMonitor`, a report from each living worker. */
  reports<Report>(): Promise<Report[]>;
}
