const OPTIONAL = {
  TEST_POSTGRES_URL: "the tests on PostgreSQL",
  VECTORS_DIR: "the tests on public vectors and recorded answers",
};

export function teardown() {
  for (const [variable, tests] of Object.entries(OPTIONAL)) {
    if (!process.env[variable]) console.log(`Skipped ${tests}: ${variable} is not set.`);
  }
}
