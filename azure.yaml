name: dropscore
requiredVersions:
  # An older `azd down` deletes every resource group that a deployment touched, so also that of your own account.
  azd: ">= 1.25.0"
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
