name: dropscore
services:
  app:
    project: .
    host: function
    language: js
    # `npm run package` has put Linux's binaries in this folder, so Azure must not install anything.
    dist: build/app
    remoteBuild: false
    hooks:
      prepackage:
        posix: { shell: sh, run: npm run package }
        windows: { shell: pwsh, run: npm run package }
