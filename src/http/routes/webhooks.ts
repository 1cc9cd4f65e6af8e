import type { Routes } from "../parts.js";

export const webhookRoutes: Routes = async () => {};
