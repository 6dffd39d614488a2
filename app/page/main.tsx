import 'uplot/dist/uPlot.min.css'
import './styles/base.css'
import './styles/shell.css'
import './styles/layout.css'
import './styles/controls.css'
import './styles/values.css'
import './styles/markets.css'
import './styles/hosting.css'
import './styles/files.css'
import './styles/backups.css'
import { render } from 'preact'
import { connect } from './data/connection.ts'
import { followNode } from './data/live.ts'
import { followNicks } from './data/nicks.ts'
import { followProgress } from './data/progress.ts'
import { followRoute } from './data/route.ts'
import { App } from './shell/app.tsx'
import { followTheme } from './shell/theme.tsx'
import { followReminders } from './shell/tray.tsx'

followTheme()
followRoute()
followNode()
followNicks()
followProgress()
followReminders()
connect()
render(<App />, document.body)
