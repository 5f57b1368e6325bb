// Tells the queue of every file that arrives in `incoming` or `labels`.
param token string
param topicName string
param hostAccountId string
param queueName string
param deadLetterContainerName string

var watched = [
  { container: 'incoming', name: 'dropscore-${token}' }
  { container: 'labels', name: 'dropscore-labels-${token}' }
]

resource topic 'Microsoft.EventGrid/systemTopics@2025-02-15' existing = {
  name: topicName
}

@batchSize(1)
resource arrivals 'Microsoft.EventGrid/systemTopics/eventSubscriptions@2025-02-15' = [for watch in watched: {
  parent: topic
  name: watch.name
  properties: {
    eventDeliverySchema: 'EventGridSchema'
    filter: {
      includedEventTypes: ['Microsoft.Storage.BlobCreated', 'Microsoft.Storage.BlobRenamed', 'Microsoft.Storage.DirectoryRenamed']
      subjectBeginsWith: '/blobServices/default/containers/${watch.container}/'
    }
    deliveryWithResourceIdentity: {
      identity: {
        type: 'SystemAssigned'
      }
      destination: {
        endpointType: 'StorageQueue'
        properties: {
          resourceId: hostAccountId
          queueName: queueName
        }
      }
    }
    deadLetterWithResourceIdentity: {
      identity: {
        type: 'SystemAssigned'
      }
      deadLetterDestination: {
        endpointType: 'StorageBlob'
        properties: {
          resourceId: hostAccountId
          blobContainerName: deadLetterContainerName
        }
      }
    }
  }
}]
