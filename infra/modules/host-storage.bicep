// What the Functions host and Event Grid keep in the host account, and who may use it.
param accountName string
param appPrincipalId string
param topicPrincipalId string

var blobOwner = 'b7e6dc6d-f1e8-4753-8033-0f276bb0955b'
var blobContributor = 'ba92f5b4-2d11-453d-a403-e96b0029c9fe'
var queueContributor = '974c5e8b-45b9-4653-ba55-5f855dd0fb88'
var queueSender = 'c6a89b2d-59bc-44d0-9896-0f6e12d7b80a'
var tableContributor = '0a9a7e1f-b9d0-4cc4-a60d-0319b160aaa3'

var packageContainerName = 'packages'
var deadLetterContainerName = 'dead-letters'
var queueName = 'incoming-events'

resource account 'Microsoft.Storage/storageAccounts@2023-05-01' existing = {
  name: accountName
}

resource containers 'Microsoft.Storage/storageAccounts/blobServices/containers@2023-05-01' = [for name in [packageContainerName, deadLetterContainerName]: {
  name: '${accountName}/default/${name}'
  properties: {
    publicAccess: 'None'
  }
}]

resource queue 'Microsoft.Storage/storageAccounts/queueServices/queues@2023-05-01' = {
  name: '${accountName}/default/${queueName}'
}

// The host and Durable Functions make containers, queues and tables of their own.
resource appRoles 'Microsoft.Authorization/roleAssignments@2022-04-01' = [for role in [blobOwner, queueContributor, tableContributor]: {
  name: guid(account.id, appPrincipalId, role)
  scope: account
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    principalId: appPrincipalId
    principalType: 'ServicePrincipal'
  }
}]

// To send events to the queue, and to keep those that could not be sent.
resource topicRoles 'Microsoft.Authorization/roleAssignments@2022-04-01' = [for role in [queueSender, blobContributor]: {
  name: guid(account.id, topicPrincipalId, role)
  scope: account
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    principalId: topicPrincipalId
    principalType: 'ServicePrincipal'
  }
}]

output accountId string = account.id
output packageContainerName string = packageContainerName
output deadLetterContainerName string = deadLetterContainerName
output queueName string = queueName
