import type { Routes } from "../parts.js";

export const eventRoutes: Routes = async () => {};
