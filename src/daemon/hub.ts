// The supervisor's end of the children's channels: it knows who is ready, and carries questions between them.
import type { ChildProcess } from "node:child_process";
import type { Logger } from "../process/log.ts";
import { type Assignment, type ChildKind, isMessage, type ToChild, type ToSupervisor } from "./messages.ts";
import { exitOf, type Life } from "./restart.ts";
import { StartupError } from "./startup-error.ts";

interface Member {
  kind: ChildKind;
  /** Until it says hello, it would miss a message. */
  listening: boolean;
  ready: boolean;
  send(message: ToChild): void;
  /** Questions that it has yet to answer. */
  asked: Map<number, (answer?: unknown) => void>;
}

export type Phase = "starting" | "serving" | "draining";

export class Hub {
  readonly #members = new Set<Member>();
  readonly #assignment: Omit<Assignment, "kind">;
  readonly #log: Logger;
  #phase: Phase = "starting";
  #allReady = false;
  #lastQuestion = 0;

  constructor(assignment: Omit<Assignment, "kind">, log: Logger) {
    this.#assignment = assignment;
    this.#log = log;
  }

  enter(phase: Phase): void {
    this.#phase = phase;
    this.#publish();
  }

  /** Takes on a process that has just been forked. */
  adopt(kind: ChildKind, child: ChildProcess): Life {
    const send = (message: ToChild): void => void (child.connected && child.send(message, () => {}));
    const member: Member = { kind, listening: false, ready: false, send, asked: new Map() };
    this.#members.add(member);
    const up = new Promise<void>((resolve, reject) => {
      child.on("message", (message) => {
        if (!isMessage<ToSupervisor>(message)) return;
        if (message.workd === "up") resolve();
        else if (message.workd === "failed") reject(new (message.expected ? StartupError : Error)(message.message));
        else this.#receive(member, message);
      });
      void exitOf(child).then((how) => {
        this.#members.delete(member);
        for (const settle of member.asked.values()) settle();
        this.#publish();
        reject(new Error(`the ${kind} process ${how} while starting`));
      });
    });
    return {
      child,
      up,
      askToStop: () => (member.listening ? send({ workd: "stop" }) : child.pid && child.kill("SIGKILL")),
      askToHurry: () => send({ workd: "hurry" }),
    };
  }

  #receive(member: Member, message: ToSupervisor): void {
    switch (message.workd) {
      case "hello":
        member.listening = true;
        member.send({ workd: "start", kind: member.kind, ...this.#assignment });
        this.#publish();
        break;
      case "ready":
        if (member.ready === message.ready) break;
        member.ready = message.ready;
        this.#publish();
        break;
      case "gather":
        void this.#gather(message).then((answers) => member.send({ workd: "gathered", id: message.id, answers }));
        break;
      case "answer":
        member.asked.get(message.id)?.(message.answer);
    }
  }

  #publish(): void {
    const members = [...this.#members];
    const has = (kind: ChildKind): boolean => members.some((member) => member.kind === kind && member.ready);
    const ready = this.#phase === "serving" && (this.#assignment.config.role === "api" || has("dispatcher"));
    for (const { listening, send } of members) {
      if (listening) send({ workd: "state", ready, draining: this.#phase === "draining" });
    }
    if (this.#phase !== "serving" || this.#allReady === (ready && has("http"))) return;
    this.#allReady = !this.#allReady;
    if (this.#allReady) this.#log.info("ready");
    else this.#log.warn("not ready");
  }

  async #gather({ topic, deadline }: { topic: string; deadline: number }): Promise<unknown[]> {
    const id = ++this.#lastQuestion;
    const members = [...this.#members].filter(({ listening }) => listening);
    const answers = members.map((member) => {
      member.send({ workd: "ask", id, topic });
      return new Promise((resolve) => member.asked.set(id, resolve));
    });
    const timer = setTimeout(() => {
      for (const { asked } of members) asked.get(id)?.();
    }, deadline);
    const given = (await Promise.all(answers)).filter((answer) => answer !== undefined);
    clearTimeout(timer);
    for (const { asked } of members) asked.delete(id);
    return given;
  }
}
