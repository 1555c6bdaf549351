import type { WorkRequest } from "../work/request.ts";

export interface Client {
  enqueue(request: WorkRequest): Promise<{ id: string; state: string; created: boolean }>;
}
