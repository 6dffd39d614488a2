// Only opens a store's Autobase and its view: the least that any program on it must do to start.
import Autobase from 'autobase'
import Corestore from 'corestore'
import Hyperbee from 'hyperbee'

const [folder, subnet] = process.argv.slice(2)
const base = new Autobase(new Corestore(folder), subnet, {
  ackInterval: 0,
  open: (views) => new Hyperbee(views.get('state'), { extension: false }),
  apply() {
    throw new Error('The store has work left, so this is no fair start')
  }
})
await base.ready()
console.log(base.view.version)
await base.close()
