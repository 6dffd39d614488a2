#!/usr/bin/env node
// The program's entry, on Node, Bare and Pear. Each engine has its own bundle of app/cli/program.ts.
import '#program'
