// The function app, on Flex Consumption.
param token string
param location string
param instanceMemoryMB int
param maximumInstanceCount int
param activitiesPerInstance int
param identityId string
param clientId string
param vaultName string
param insightsName string
param hostAccountName string
param packageContainerName string
param storeUrl string
param dataAccounts string

resource hostAccount 'Microsoft.Storage/storageAccounts@2023-05-01' existing = {
  name: hostAccountName
}

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: insightsName
}

resource plan 'Microsoft.Web/serverfarms@2024-04-01' = {
  // checkov:skip=CKV_AZURE_225:Zone redundancy keeps instances always on, and the app is meant to rest at none.
  name: 'plan-${token}'
  location: location
  kind: 'functionapp'
  sku: {
    name: 'FC1'
    tier: 'FlexConsumption'
  }
  properties: {
    reserved: true
  }
}

resource app 'Microsoft.Web/sites@2024-04-01' = {
  // checkov:skip=CKV_AZURE_17:Callers show a function key, not a certificate.
  // checkov:skip=CKV_AZURE_212:The app is meant to rest at no instances.
  // checkov:skip=CKV_AZURE_213:Flex Consumption manages the health of its instances.
  // checkov:skip=CKV_AZURE_222:Callers come from outside Azure. Function keys guard the routes.
  name: 'func-${token}'
  location: location
  kind: 'functionapp,linux'
  tags: {
    'azd-service-name': 'app'
  }
  identity: {
    type: 'UserAssigned'
    userAssignedIdentities: {
      '${identityId}': {}
    }
  }
  properties: {
    serverFarmId: plan.id
    httpsOnly: true
    keyVaultReferenceIdentity: identityId
    siteConfig: {
      minTlsVersion: '1.2'
      http20Enabled: true
    }
    functionAppConfig: {
      runtime: {
        name: 'node'
        version: '22'
      }
      scaleAndConcurrency: {
        instanceMemoryMB: instanceMemoryMB
        maximumInstanceCount: maximumInstanceCount
      }
      deployment: {
        storage: {
          type: 'blobContainer'
          value: '${hostAccount.properties.primaryEndpoints.blob}${packageContainerName}'
          authentication: {
            type: 'UserAssignedIdentity'
            userAssignedIdentityResourceId: identityId
          }
        }
      }
    }
  }
}

resource settings 'Microsoft.Web/sites/config@2024-04-01' = {
  parent: app
  name: 'appsettings'
  properties: {
    AzureWebJobsStorage__credential: 'managedidentity'
    AzureWebJobsStorage__clientId: clientId
    AzureWebJobsStorage__blobServiceUri: hostAccount.properties.primaryEndpoints.blob
    AzureWebJobsStorage__queueServiceUri: hostAccount.properties.primaryEndpoints.queue
    AzureWebJobsStorage__tableServiceUri: hostAccount.properties.primaryEndpoints.table
    AzureFunctionsJobHost__extensions__durableTask__maxConcurrentActivityFunctions: string(activitiesPerInstance)
    APPLICATIONINSIGHTS_CONNECTION_STRING: insights.properties.ConnectionString
    APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${clientId};Authorization=AAD'
    DROPSCORE_STORE: storeUrl
    DROPSCORE_CLIENT_ID: clientId
    DROPSCORE_DATA_ACCOUNTS: dataAccounts
    DROPSCORE_ENTRANCE: 'queue'
    DROPSCORE_MEMORY_MB: string(instanceMemoryMB / activitiesPerInstance)
    // Until its secret exists, a reference stays unresolved, and the app takes the setting as unset.
    DROPSCORE_WEBHOOK_URL: '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=webhook-url)'
    DROPSCORE_WEBHOOK_SECRET: '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=webhook-secret)'
    DROPSCORE_LIVY_AUTH: '@Microsoft.KeyVault(VaultName=${vaultName};SecretName=livy-auth)'
  }
}

output name string = app.name
output url string = 'https://${app.properties.defaultHostName}'
