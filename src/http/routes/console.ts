import type { Routes } from "../parts.js";

export const consoleRoutes: Routes = async () => {};
