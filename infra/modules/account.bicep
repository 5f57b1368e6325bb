// A storage account that takes no keys and serves no public blobs.
param name string
param location string

@description('Blobs under this container and path are deleted when they are older than temporaryDays.')
param temporaryPrefix string
param temporaryDays int

@description('How long deleted and overwritten blobs, and deleted containers, can be restored. 0 turns that off.')
param softDeleteDays int

resource account 'Microsoft.Storage/storageAccounts@2023-05-01' = {
  // checkov:skip=CKV_AZURE_35:The app and those who drop files are in no virtual network. Roles guard the account.
  // checkov:skip=CKV_AZURE_43:The name is a parameter, made of lower-case letters and digits.
  // checkov:skip=CKV_AZURE_206:Not every region has zones. To choose redundancy, bring your own data account.
  name: name
  location: location
  kind: 'StorageV2'
  sku: {
    name: 'Standard_LRS'
  }
  properties: {
    allowBlobPublicAccess: false
    allowSharedKeyAccess: false
    defaultToOAuthAuthentication: true
    minimumTlsVersion: 'TLS1_2'
    supportsHttpsTrafficOnly: true
  }
}

resource softDelete 'Microsoft.Storage/storageAccounts/blobServices@2023-05-01' = if (softDeleteDays > 0) {
  parent: account
  name: 'default'
  properties: {
    deleteRetentionPolicy: {
      enabled: true
      days: softDeleteDays
    }
    containerDeleteRetentionPolicy: {
      enabled: true
      days: softDeleteDays
    }
  }
}

resource lifecycle 'Microsoft.Storage/storageAccounts/managementPolicies@2023-05-01' = {
  parent: account
  name: 'default'
  properties: {
    policy: {
      rules: [
        {
          name: 'deleteTemporary'
          enabled: true
          type: 'Lifecycle'
          definition: {
            filters: {
              blobTypes: ['blockBlob']
              prefixMatch: [temporaryPrefix]
            }
            actions: {
              baseBlob: {
                delete: {
                  daysAfterModificationGreaterThan: temporaryDays
                }
              }
            }
          }
        }
      ]
    }
  }
}

output name string = account.name
